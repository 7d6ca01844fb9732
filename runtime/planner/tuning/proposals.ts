// Changes worth a trial, from a pipeline and its past runs.
import { DEFAULT_PLAN_RETRIES } from '../../compiler/task-compiler.js';
import type { RunStory, TaskStory } from '../../history/story.js';
import { type Definition, fieldOf, listOf } from '../../plan/definition.js';
import type { PipelineSpec, TaskSpec } from '../../spec/pipeline.js';
import { spellDuration } from '../../util/duration.js';
import type { Edit } from './edit-spec.js';

const RECURS_FROM = 2;
const MORE_RETRIES = 2;
const RETRIES_AT_MOST = 8;

export interface Proposal {
  readonly kind: 'model' | 'guidance' | 'retries' | 'timeout' | 'removal';
  readonly task?: string;
  readonly description: string;
  /** What was observed. */
  readonly reason: string;
  readonly edits: readonly Edit[];
  /** What a trial must do afresh to show its effect. */
  readonly affects?: 'planning' | 'running';
}

export interface Observed {
  readonly spec: PipelineSpec;
  readonly definitions: readonly Definition[];
  /** What each task depends on, those without a plan included. */
  readonly needed: ReadonlySet<string>;
  readonly stories: readonly RunStory[];
}

/** `given` is a name, or `provider/name`. */
function modelProposal(given: string, { model }: PipelineSpec): Proposal[] {
  const [, named, name = given] = /^(?:(ollama|openai|anthropic|bedrock)[/:])?(.+)$/.exec(given) ?? [];
  const provider = named === (model?.provider ?? 'ollama') ? undefined : named;
  if (!provider && name === model?.name) return [];
  const moving = [
    { path: ['model', 'provider'], value: provider },
    ...(model?.url ? [{ path: ['model', 'url'] }] : []),
  ];
  const edits = [{ path: ['model', 'name'], value: name }, ...(provider ? moving : [])];
  return [{ kind: 'model', description: `model ${given}`, reason: 'it was named', edits, affects: 'planning' }];
}

/** Guidance uses no words from the data, as it is committed and is shown to any model. */
function guidanceFrom({ steps, diagnostics }: TaskStory['attempts'][number], task: string): string[] {
  return diagnostics.flatMap(({ code, message, help, severity }) => {
    if (severity !== 'error') return [];
    if (code === 'assertion-failed')
      return `Earlier plans failed the assertion ${message.replace(`${task}: `, '').replace(/: .*/s, '')}. Make sure that it holds.`;
    if (code === 'example-failed')
      return 'Earlier plans gave other rows than the examples expect. Work through each example first.';
    const isOfThePlan =
      steps.at(-1)?.step === 'plan' ||
      /^(unknown-|sql-|invalid-value|type-mismatch|policy-denied|duplicate-column)/.test(code);
    return isOfThePlan && code !== 'model-declined'
      ? `Avoid this mistake: ${message}${help?.startsWith('did you mean') ? ` (${help})` : ''}`.slice(0, 300)
      : [];
  });
}

function forTask(name: string, spec: TaskSpec, past: readonly TaskStory[]): Proposal[] {
  const proposals: Proposal[] = [];
  const affects = spec.ask ? 'planning' : 'running';
  const propose = (kind: Proposal['kind'], value: unknown, description: string, reason: string): number =>
    proposals.push({
      kind,
      task: name,
      description: `${name}: ${description}`,
      reason,
      edits: [{ path: ['tasks', name, kind], value }],
      affects,
    });
  const had = (code: string): number =>
    past.filter(({ diagnostics, attempts }) =>
      [diagnostics, ...attempts.map((each) => each.diagnostics)]
        .flat()
        .some((each) => each.code === code && each.severity === 'error'),
    ).length;

  const counts = new Map<string, number>();
  for (const task of spec.ask ? past : [])
    for (const attempt of task.attempts.filter(({ phase, number }) => phase === 'planning' && number > 0))
      for (const line of new Set(guidanceFrom(attempt, task.name))) counts.set(line, (counts.get(line) ?? 0) + 1);
  const [line, count = 0] =
    [...counts].filter(([text]) => !spec.guidance?.includes(text)).sort((a, b) => b[1] - a[1])[0] ?? [];
  if (count >= RECURS_FROM)
    propose('guidance', [...(spec.guidance ?? []), line], `add guidance: ${line}`, `${count} plans failed in that way`);

  if (spec.timeout !== undefined && had('task-timeout') > 0) {
    const timeout = spellDuration(spec.timeout * 4);
    propose('timeout', timeout, `timeout ${timeout}`, `it timed out in ${had('task-timeout')} of ${past.length} runs`);
  }
  const failures = past.filter(({ status }) => status === 'failed').length;
  const retries = (spec.retries ?? (spec.ask ? DEFAULT_PLAN_RETRIES : 0)) + MORE_RETRIES;
  if ((spec.ask || spec.run) && failures > 0 && retries <= RETRIES_AT_MOST)
    propose('retries', retries, `retries ${retries}`, `it failed in ${failures} of ${past.length} runs`);
  return proposals;
}

/** A task that checks something, publishes something or may act on the world is used. */
function isUnused({ output, creates, assert, examples, network, cache, as }: TaskSpec): boolean {
  return (
    !output?.length &&
    !creates?.length &&
    !assert?.length &&
    !examples?.length &&
    !network &&
    cache !== false &&
    as !== 'checks'
  );
}

export function propose({ spec, definitions, needed, stories }: Observed, models: readonly string[]): Proposal[] {
  const tasks = spec.tasks.flatMap(({ name, spec }) => (spec ? { name: name.text, spec } : []));
  const madeBy = (group: string): string[] =>
    definitions
      .filter(
        ({ kind, name, fields }) => kind === 'task' && listOf(fieldOf(fields.made_by, 'task') ?? name).includes(group),
      )
      .map(({ name }) => name);
  const unused = tasks.filter(({ name, spec }) => isUnused(spec) && !madeBy(name).some((each) => needed.has(each)));
  // Where nothing is published or checked, the last tasks are all that there is.
  const removals = tasks.every(({ spec }) => isUnused(spec)) ? [] : unused;
  return [
    ...removals.map(
      ({ name }): Proposal => ({
        kind: 'removal',
        task: name,
        description: `remove ${name}`,
        reason: 'nothing reads, checks or publishes it',
        edits: [{ path: ['tasks', name] }],
      }),
    ),
    ...tasks
      .filter((task) => !removals.includes(task))
      .flatMap(({ name, spec }) => {
        const names = madeBy(name);
        return forTask(
          name,
          spec,
          stories.flatMap((story) =>
            story.tasks.filter((task) => names.includes(task.name) && task.status !== 'skipped'),
          ),
        );
      }),
    ...(tasks.some(({ spec }) => spec.ask) ? models.flatMap((model) => modelProposal(model, spec)) : []),
  ];
}
