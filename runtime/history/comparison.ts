// Compares the events of a run with those of its repetition.
import { counted } from '../diagnostics/wording.js';
import { ONE_ROW_GROUP } from '../engine/input.js';
import type { EventBody } from '../events/events.js';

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

/** Only of the sources and tasks that both runs came to. */
export function changedFiles(then: readonly EventBody[], now: readonly EventBody[]): ChangedInput[] {
  const [old, current] = [filesRead(then), filesRead(now)];
  const lacking = (files: typeof old, others: typeof old, change: 'added' | 'removed'): ChangedInput[] => {
    const readers = new Set(others.map(({ reader }) => reader));
    const digests = new Map(others.map(({ reader, path, digest }) => [`${reader}\0${path}`, digest]));
    return files.flatMap(({ reader, path, digest }): ChangedInput[] => {
      const other = digests.get(`${reader}\0${path}`);
      if (!readers.has(reader) || other === digest) return [];
      return other === undefined
        ? [{ reader, path, change }]
        : change === 'added'
          ? [{ reader, path, change: 'changed' }]
          : [];
    });
  };
  return [...lacking(current, old, 'added'), ...lacking(old, current, 'removed')];
}

function byTask<T extends { readonly task?: string }>(items: readonly T[]): Map<string | undefined, T[]> {
  const groups = new Map<string | undefined, T[]>();
  for (const item of items) groups.set(item.task, [...(groups.get(item.task) ?? []), item]);
  return groups;
}

function factsOf(events: readonly EventBody[]): (task: string) => {
  end?: Of<'task-finished'>;
  verdicts: Of<'assertion-checked'>[];
  found?: Of<'files-found'>;
  error?: string;
} {
  const errors = all(events, 'diagnostic').flatMap(({ diagnostic }) =>
    diagnostic.severity === 'error' ? diagnostic : [],
  );
  const [ends, verdicts, found, problems] = [
    byTask(all(events, 'task-finished')),
    byTask(all(events, 'assertion-checked')),
    byTask(all(events, 'files-found')),
    byTask(errors),
  ];
  return (task) => ({
    end: ends.get(task)?.[0],
    verdicts: verdicts.get(task) ?? [],
    found: found.get(task)?.[0],
    error: problems.get(task)?.[0]?.message,
  });
}

type Facts = ReturnType<ReturnType<typeof factsOf>>;

function compareTask(then: Facts, now: Facts, isSameDuckDb: boolean): Finding {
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
  const [old, current] = [factsOf(then), factsOf(now)];
  const reached = all(then, 'task-finished').filter(({ status }) => status !== 'skipped');
  const tasks = new Map(reached.map(({ task }) => [task, compareTask(old(task), current(task), isSameDuckDb)]));
  const digests = new Map(all(now, 'output-published').map(({ path, digest }) => [path, digest]));
  const outputs = all(then, 'output-published').map(({ task, path, digest }): Comparison => {
    const [again, { status = 'unconfirmed' } = {}] = [digests.get(path), tasks.get(task)];
    if (again === digest) return { kind: 'output', name: path, status: 'same' };
    if (again === undefined || /\.(parquet|pq)$/i.test(path))
      return { kind: 'output', name: path, status, detail: `by the rows of ${task}` };
    return { kind: 'output', name: path, status: 'different', detail: 'it would have other bytes' };
  });
  return [...[...tasks].map(([name, finding]): Comparison => ({ kind: 'task', name, ...finding })), ...outputs];
}
