import { Args, Command, Flags, Parser } from '@oclif/core';
import { suggest } from '../runtime/diagnostics/wording.js';
import type { Outcome, PipelineOptions } from '../runtime/index.js';
import { finish, usageError } from './outcome.js';

export const specArg = Args.string({
  description: 'the pipeline file, or its folder [default: pipeline.yaml]',
  ignoreStdin: true,
});

export const runArg = Args.string({
  description: "a run's id, the start of one, or last [default: last]",
  ignoreStdin: true,
});

/** Takes one value each time that it is given, so that it never consumes the argument after it. */
export const repeatableFlag = Flags.custom<string>({ multiple: true, multipleNonGreedy: true });

export const jsonFlag = { json: Flags.boolean({ description: 'print the result as JSON' }) };

export const specFlag = {
  spec: Flags.string({ description: 'the pipeline file, or its folder [default: this folder]', helpValue: 'PATH' }),
};

export const allowWriteFlag = {
  'allow-write': Flags.boolean({ description: 'offer assistants the MCP tools that lock and apply' }),
};

export const pipelineFlags = {
  ...jsonFlag,
  param: repeatableFlag({ char: 'p', description: 'set a parameter; may be repeated', helpValue: 'NAME=VALUE' }),
  policy: Flags.string({
    description: "an organisation's policy, which the pipeline can only narrow [env: FORGE_POLICY]",
    helpValue: 'FILE',
  }),
};

export const machineFlags = {
  'no-sandbox': Flags.boolean({ description: 'run commands unconfined; the trace records it' }),
  'as-of': Flags.string({ description: 'the time that now() gives, in UTC [default: the present]', helpValue: 'TIME' }),
  memory: Flags.string({
    description: 'about the most memory to use; larger work spills to disk [env: FORGE_MEMORY]',
    helpValue: 'SIZE',
  }),
  jobs: Flags.integer({ char: 'j', description: 'cores to use in all [default: every core]', helpValue: 'N' }),
};

export const runFlags = { ...pipelineFlags, ...machineFlags };

export const networkFlag = {
  'allow-network': Flags.boolean({
    description: 'start the commands that use the network or call a model, if their rows are needed',
  }),
};

export const sharingFlags = {
  queue: Flags.string({ description: 'redis://, rediss:// or postgres:// [env: FORGE_QUEUE]', helpValue: 'URL' }),
  store: Flags.string({
    description: 'a shared folder, or s3://bucket/prefix; alone, a shared cache [env: FORGE_STORE]',
    helpValue: 'PLACE',
  }),
};

export const selectFlag = {
  select: repeatableFlag({
    char: 's',
    description: 'only these tasks and what they need; b+ adds what depends on b',
    helpValue: 'a,b+',
  }),
};

export class UsageError extends Error {
  constructor(
    message: string,
    readonly help: string,
  ) {
    super(message);
  }
}

export function selectors(flag: readonly string[] | undefined): string[] | undefined {
  const names = flag
    ?.flatMap((list) => list.split(','))
    .map((name) => name.trim())
    .filter(Boolean);
  if (names?.length === 0) throw new UsageError('--select names no task', 'write --select a,b+');
  return names;
}

function parseParams(pairs: readonly string[]): Record<string, string> {
  const params = new Map<string, string>();
  for (const pair of pairs) {
    const at = pair.indexOf('=');
    if (at < 1)
      throw new UsageError(`--param ${JSON.stringify(pair)} is not NAME=VALUE`, 'write it as --param since=2024-01-01');
    params.set(pair.slice(0, at), pair.slice(at + 1));
  }
  return Object.fromEntries(params);
}

interface CommonFlags extends Pick<PipelineOptions, 'policy' | 'jobs' | 'memory'> {
  readonly param?: string[];
  readonly 'as-of'?: string;
  readonly 'no-sandbox'?: boolean;
  readonly 'allow-network'?: boolean;
}

export function pipelineOptions(spec: string | undefined, flags: CommonFlags): PipelineOptions {
  return {
    spec,
    params: parseParams(flags.param ?? []),
    policy: flags.policy,
    asOf: flags['as-of'],
    jobs: flags.jobs,
    memory: flags.memory,
    noSandbox: flags['no-sandbox'],
    allowNetwork: flags['allow-network'],
  };
}

/** The first signal stops the run cleanly, and a second one ends the process. */
export function interruption(): AbortSignal {
  const controller = new AbortController();
  for (const name of ['SIGINT', 'SIGTERM'] as const) process.once(name, () => controller.abort(name));
  return controller.signal;
}

/** The options of a command that runs tasks, and so must stop cleanly on a signal. */
export function runOptions(spec: string | undefined, flags: CommonFlags): PipelineOptions {
  return { ...pipelineOptions(spec, flags), signal: interruption() };
}

export abstract class BaseCommand extends Command {
  /** Runs it without oclif's hooks, and so with a configuration that was never loaded. */
  async start(id: string): Promise<void> {
    this.id = id;
    await this.run().catch((thrown: Error) => this.catch(thrown));
  }

  protected override parse: Command['parse'] = (options) => {
    this.parsed = true;
    return Parser.parse(this.argv, options ?? {});
  };

  /** What `--json` prints when the command line itself is wrong. */
  protected asReport(outcome: Outcome): Outcome {
    return outcome;
  }

  protected override async catch(thrown: Error): Promise<void> {
    if (!(thrown instanceof UsageError) && !('oclif' in thrown)) throw thrown;
    const unknown = /^Nonexistent flags?: ([^\s,]+)/.exec(thrown.message)?.[1];
    const known = Object.keys(this.ctor.flags).map((name) => `--${name}`);
    const message = thrown.message
      .replace(/\s*See more help with --help/, '')
      .replace(/\s+/g, ' ')
      .replace(/^[A-Z]/, (first) => first.toLowerCase());
    const outcome = unknown
      ? usageError(`forge ${this.id} has no flag ${unknown}`, suggest(unknown.replace(/=.*/s, ''), known, 'flags'))
      : usageError(message, thrown instanceof UsageError ? thrown.help : `see \`forge ${this.id} --help\``);
    this.parsed = true;
    finish(this.asReport(outcome), this.argv.includes('--json'));
  }
}
