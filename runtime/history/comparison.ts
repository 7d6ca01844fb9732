// Compares the events of a run with those of its replay.

import { counted } from '../diagnostics/wording.js';
import { ONE_ROW_GROUP } from '../engine/input.js';
import type { EventBody } from '../events/events.js';
import { getOrAdd } from '../util/maps.js';

export interface ChangedInput {
  /** The source or task. */
  readonly reader: string;
  readonly path: string;
  readonly change: 'added' | 'removed' | 'changed';
}

export interface Comparison {
  readonly kind: 'task' | 'output';
  readonly name: string;
  /** `unconfirmed`: nothing was seen to differ, but not all of it could be compared. */
  readonly status: 'same' | 'different' | 'unconfirmed';
  readonly detail?: string;
}

type Of<Type> = EventBody & { readonly type: Type };
type Finding = Pick<Comparison, 'status' | 'detail'>;

const all = <Type extends EventBody['type']>(events: readonly EventBody[], type: Type): Of<Type>[] =>
  events.filter((event): event is Of<Type> => event.type === type);

export function filesRead(
  events: readonly EventBody[],
): { reader: string; path: string; digest: string; isFile: boolean }[] {
  return [...all(events, 'source-found'), ...all(events, 'files-found')].flatMap((event) =>
    event.files.map(({ path, digest }) => ({
      reader: event.type === 'source-found' ? event.source : event.task,
      path,
      digest,
      isFile: !/^(postgres|s3):/.test(path) && !path.endsWith('/'),
    })),
  );
}

/** The input files that differ, among the sources and tasks that both runs reached. */
export function changedFiles(then: readonly EventBody[], now: readonly EventBody[]): ChangedInput[] {
  const old = filesRead(then);
  const current = filesRead(now);
  const differing = (files: typeof old, others: typeof old, ifAbsent: 'added' | 'removed'): ChangedInput[] => {
    const readers = new Set(others.map(({ reader }) => reader));
    const digests = new Map(others.map(({ reader, path, digest }) => [`${reader}\0${path}`, digest]));
    return files.flatMap(({ reader, path, digest }): ChangedInput[] => {
      const other = digests.get(`${reader}\0${path}`);
      if (!readers.has(reader) || other === digest) return [];
      return [{ reader, path, change: other === undefined ? ifAbsent : 'changed' }];
    });
  };
  const removed = differing(old, current, 'removed').filter(({ change }) => change === 'removed');
  return [...differing(current, old, 'added'), ...removed];
}

interface TaskEvents {
  end?: Of<'task-finished'>;
  readonly verdicts: Of<'assertion-checked'>[];
  found?: Of<'files-found'>;
  error?: string;
}

function groupByTask(events: readonly EventBody[]): (task: string) => TaskEvents {
  const tasks = new Map<string, TaskEvents>();
  const of = (task: string): TaskEvents => {
    return getOrAdd(tasks, task, () => ({ verdicts: [] }));
  };
  for (const event of all(events, 'task-finished')) of(event.task).end ??= event;
  for (const event of all(events, 'assertion-checked')) of(event.task).verdicts.push(event);
  for (const event of all(events, 'files-found')) of(event.task).found ??= event;
  for (const { task, severity, message } of all(events, 'diagnostic').map(({ diagnostic }) => diagnostic))
    if (task !== undefined && severity === 'error') of(task).error ??= message;
  return of;
}

function compareTask(then: TaskEvents, now: TaskEvents, isSameDuckDb: boolean): Finding {
  const different = (detail: string): Finding => ({
    status: 'different',
    detail: then.found?.program === now.found?.program ? detail : `${detail}; its program has changed on this machine`,
  });
  if (!now.end || !then.end)
    return {
      status: 'unconfirmed',
      detail: 'it was not run: it or a task before it uses the network, or had replies from a model that were not kept',
    };
  if (now.end.status === 'skipped') return different(`now ${now.end.reason}`);
  if ((then.end.status === 'failed') !== (now.end.status === 'failed'))
    return different(now.end.status === 'failed' ? `it fails now: ${now.error}` : 'it failed then, and passes now');
  if (then.end.rows !== now.end.rows)
    return different(`it had ${counted(then.end.rows ?? 0, 'row')}, and has ${now.end.rows ?? 'none'} now`);
  const verdict = then.verdicts.find(
    ({ status, failing_rows }, index) =>
      status !== now.verdicts[index]?.status || failing_rows !== now.verdicts[index].failing_rows,
  );
  if (verdict) return different(`the assertion ${verdict.label} has another verdict`);
  if (then.end.content_digest === now.end.content_digest) return { status: 'same' };
  // Stored bytes stand for rows only where they do not depend on the threads or the version that wrote them.
  const isExact =
    then.end.content_digest !== undefined &&
    (then.found !== undefined || (isSameDuckDb && (then.end.rows ?? 0) <= ONE_ROW_GROUP));
  return isExact
    ? different('its result has other values')
    : { status: 'unconfirmed', detail: 'its count of rows and its verdicts are the same' };
}

export function compareResults(
  then: readonly EventBody[],
  now: readonly EventBody[],
  isSameDuckDb: boolean,
): Comparison[] {
  const old = groupByTask(then);
  const current = groupByTask(now);
  const reached = all(then, 'task-finished').filter(({ status }) => status !== 'skipped');
  const tasks = new Map(reached.map(({ task }) => [task, compareTask(old(task), current(task), isSameDuckDb)]));
  const digests = new Map(all(now, 'output-published').map(({ path, digest }) => [path, digest]));
  const outputs = all(then, 'output-published').map(({ task, path, digest }): Comparison => {
    const again = digests.get(path);
    const status = tasks.get(task)?.status ?? 'unconfirmed';
    if (again === digest) return { kind: 'output', name: path, status: 'same' };
    if (again === undefined || /\.(parquet|pq)$/i.test(path))
      return { kind: 'output', name: path, status, detail: `by the rows of ${task}` };
    return { kind: 'output', name: path, status: 'different', detail: 'it would have other bytes' };
  });
  return [...[...tasks].map(([name, finding]): Comparison => ({ kind: 'task', name, ...finding })), ...outputs];
}
