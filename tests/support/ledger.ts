// Past runs, made quickly: copies of a real trace under other ids.
import { Trace } from '../../runtime/history/trace.js';

export function copyRun(folder, events, time, change = (event) => event) {
  const run_id = `${new Date(time).toISOString().replace(/[-:.]/g, '')}-abcdef`;
  const trace = new Trace(folder, run_id);
  for (const { hash: _, ...event } of events)
    trace.append(change({ ...event, run_id, time: new Date(time).toISOString() }));
  trace.close();
  return run_id;
}
