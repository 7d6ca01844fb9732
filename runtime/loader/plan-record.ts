// Records a plan in the trace, with enough to show it and to run it again after the spec has changed.

import { basename } from 'node:path';
import type { Emit, EventBody } from '../events/events.js';
import { type Data, entriesOf, inline, inlineNested, isList } from '../plan/definition.js';
import type { Task } from '../plan/plan.js';
import type { PipelineFiles } from '../project/pipeline-files.js';
import { decodeSourceText } from '../spec/source-text.js';
import type { LoadedPlan } from './load-plan.js';
import { secretParams } from './secret-params.js';

const KINDS = ['ask', 'sql', 'ops', 'run', 'template'];
/** Keys left out of a task's text, as the dashboard shows them as edges and verdicts. */
const UNSHOWN = ['assert', 'proved_on', 'scripts', 'made_by'];

function lines([key, value]: readonly [string, Data]): string[] {
  if (key === 'ops' && isList(value)) return ['ops:', ...value.map((op) => `  - ${inline(op)}`)];
  if (typeof value === 'string' && value.includes('\n'))
    return [
      `${key}: |`,
      ...value
        .trimEnd()
        .split('\n')
        .map((line) => `  ${line}`),
    ];
  return [`${key}: ${inlineNested(value)}`];
}

export function emitPlan(
  loaded: LoadedPlan,
  pipeline: PipelineFiles,
  select: readonly string[] | undefined,
  emit: Emit,
): void {
  const { plan, services } = loaded;
  emit({
    type: 'plan-ready',
    pipeline: plan.name,
    params: Object.fromEntries(services.variables.map(({ name, value }) => [name, value])),
    secret_params: secretParams(services, pipeline.file.bytes.toString()),
    tasks: plan.tasks.map(({ name, dependsOn }) => ({ name, depends_on: dependsOn })),
  });
  emit({ ...planRecord(loaded, pipeline, plan.tasks), select });
}

export function planRecord(
  { services, definitions, texts }: LoadedPlan,
  { file, lock }: PipelineFiles,
  tasks: readonly Pick<Task, 'name' | 'answer'>[],
): EventBody & { type: 'plan-recorded' } {
  const { paths } = services;
  const defined = new Map(definitions.map(({ kind, name, fields }) => [`${kind} ${name}`, fields]));
  return {
    type: 'plan-recorded',
    files: [
      { role: 'spec', path: basename(file.path), text: decodeSourceText(file.bytes, file.shown).content },
      ...(lock ? [{ role: 'lock', path: basename(lock.path), text: lock.bytes.toString() } as const] : []),
      ...texts.map(({ path, content }) => ({ role: 'text', path: paths.portable(path), text: content }) as const),
    ],
    tasks: tasks.map(({ name, answer }) => {
      const fields = defined.get(`task ${name}`) ?? {};
      const shown = [...entriesOf(fields).filter(([key]) => !UNSHOWN.includes(key)), ...entriesOf(answer?.plan)];
      return { name, kind: KINDS.find((key) => key in fields) ?? 'pass', plan: shown.flatMap(lines).join('\n') };
    }),
  };
}
