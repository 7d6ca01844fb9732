// What a pipeline takes from whoever runs it: secrets, settings and parameters.

import { MODEL_VARIABLES } from '../plan/providers.js';
import { isBucketPath } from '../project/paths.js';
import type { PipelineSpec, TaskSpec } from '../spec/pipeline.js';

export interface EnvironmentVariable {
  readonly name: string;
  /** A run needs a `secret`. It can do without an `optional-secret`, and without a `setting`, which is not secret. */
  readonly kind: 'secret' | 'optional-secret' | 'setting';
}

export interface RequiredEnvironment {
  readonly apply: readonly EnvironmentVariable[];
  /** Examples read no source and write no output, but may run commands. */
  readonly test: readonly EnvironmentVariable[];
  /** The parameters that have no default. */
  readonly params: readonly string[];
}

const BUCKET: readonly EnvironmentVariable[] = [
  { name: 'AWS_ACCESS_KEY_ID', kind: 'secret' },
  { name: 'AWS_SECRET_ACCESS_KEY', kind: 'secret' },
  { name: 'AWS_SESSION_TOKEN', kind: 'optional-secret' },
  { name: 'AWS_REGION', kind: 'setting' },
  { name: 'AWS_ENDPOINT_URL_S3', kind: 'setting' },
];

function variablesOfCommand({ secrets = [], models = [] }: TaskSpec): EnvironmentVariable[] {
  return [
    ...secrets.map(({ text }): EnvironmentVariable => ({ name: text, kind: 'secret' })),
    ...models.flatMap((provider): EnvironmentVariable[] => [
      { name: MODEL_VARIABLES[provider].key, kind: provider === 'ollama' ? 'optional-secret' : 'secret' },
      { name: MODEL_VARIABLES[provider].address, kind: 'setting' },
    ]),
  ];
}

/** Each name once. Where it is a secret to one task, it is one to all. */
function distinct(variables: readonly EnvironmentVariable[]): EnvironmentVariable[] {
  const byName = new Map<string, EnvironmentVariable>();
  for (const each of variables) if (each.kind === 'secret' || !byName.has(each.name)) byName.set(each.name, each);
  return [...byName.values()];
}

/** For another task's example, a command that only prints a table and reads none is replaced by an empty table. */
const mayFeedExample = ({ from, needs, stdout, creates }: TaskSpec): boolean =>
  !stdout || [from, needs, creates].some((list) => list?.length);

export function requiredEnvironment({ params = [], sources = [], tasks, policy }: PipelineSpec): RequiredEnvironment {
  const specs = tasks.flatMap(({ spec }) => spec ?? []);
  const addresses = [...sources.map(({ spec }) => spec), ...specs.flatMap(({ output = [] }) => output)].flatMap(
    (each): EnvironmentVariable[] => (each && 'postgres' in each ? [{ name: each.postgres.env, kind: 'secret' }] : []),
  );
  // The policy lists every bucket, also one that a parameter chooses.
  const bucket = policy?.paths?.some(({ text }) => isBucketPath(text)) ? BUCKET : [];
  const hasExamples = specs.some(({ examples }) => examples?.length);
  const tested = specs.filter((task) => task.examples?.length || (hasExamples && mayFeedExample(task)));
  return {
    apply: distinct([...specs.flatMap(variablesOfCommand), ...addresses, ...bucket]),
    test: distinct(tested.flatMap(variablesOfCommand)),
    params: params.filter(({ spec }) => spec && !spec.default).map(({ name }) => name.text),
  };
}
