import { writeFileSync } from 'node:fs';
import { constants } from 'node:os';
import { isAbsolute } from 'node:path';
import { error, Failure, fail, rethrow } from '../../diagnostics/diagnostic.js';
import { sized } from '../../diagnostics/wording.js';
import type { Emit } from '../../events/events.js';
import {
  type CommandJob,
  type CommandOutcome,
  DEFAULT_MEMORY,
  type MaskedVerdicts,
} from '../../executors/command-job.js';
import type { StreamCheck } from '../../executors/stream-checks.js';
import type { CommandBody, PathTemplate, Task } from '../../plan/plan.js';
import { fill } from '../../templates/fill.js';
import { digestOf } from '../../util/digest.js';
import { once } from '../../util/promises.js';
import type { Input, TaskInputs } from '../input.js';
import { fileFor, writeTable } from '../outputs/staging.js';
import { targetOf } from '../outputs/targets.js';
import type { Services } from '../services.js';
import type { CommandEnvironment } from './command-environment.js';
import { storeOutput } from './command-table.js';
import { launch } from './launch.js';
import { type AttemptOptions, noTable, type TaskOutput, Work } from './work.js';

interface Entry {
  readonly exitCode: number;
  /** These and `table` name objects of the cache. `data` is standard output unmasked, where that is published. */
  readonly stdout: string;
  readonly stderr: string;
  readonly data?: string;
  readonly verdicts?: MaskedVerdicts;
  readonly table?: { readonly object: string; readonly rows: number };
  readonly created: readonly { readonly path: string; readonly object: string; readonly executable: boolean }[];
  /** The command line and the end of its output, for messages. */
  readonly transcript: readonly string[];
}

const TAIL_LINES = 20;

function transcriptOf(argv: readonly string[], tails: CommandOutcome['tails']): string[] {
  const word = (text: string): string =>
    /^[\w@%+=:,./-]+$/.test(text) ? text : `'${text.replaceAll("'", String.raw`'\''`)}'`;
  const streams = Object.entries(tails).flatMap(([name, tail]) =>
    tail.trim() === ''
      ? []
      : [
          `${name}:`,
          ...tail
            .trimEnd()
            .split(/\r?\n/)
            .slice(-TAIL_LINES)
            .map((line) => `  ${line}`),
        ],
  );
  return [`$ ${argv.map(word).join(' ')}`, ...streams];
}

function describeExit(code: number): string {
  const signal = Object.entries(constants.signals).find(([, number]) => number + 128 === code)?.[0];
  return `exited with code ${code}${signal ? ` (${signal})` : ''}`;
}

export class CommandWork extends Work<Entry> {
  readonly #body: CommandBody;
  readonly #job = once(() => this.#prepare());
  #latest: Entry | undefined;

  constructor(
    task: Task,
    context: TaskInputs,
    services: Services,
    private readonly environment: CommandEnvironment,
  ) {
    super(task, context, services, environment.fingerprint);
    this.#body = task.body as CommandBody;
  }

  override async cached(): Promise<TaskOutput | undefined> {
    return this.#body.cached || this.isNew ? super.cached() : undefined;
  }

  override emitInputs(emit: Emit): void {
    const files = this.environment.files.map(({ at, isFolder, digest, stamps: [only] }) => ({
      path: isFolder || !only ? `${at}/` : at,
      digest: isFolder || !only ? digest : only.digest,
    }));
    emit({ type: 'files-found', task: this.task.name, files, program: this.fingerprint.setting?.[0]?.[1] ?? '' });
  }

  /** A command may do better next time, so only a result that passed is kept. */
  override async accept(): Promise<void> {
    if (this.#latest) await this.keep(this.#latest, this.#body.cached);
  }

  async compute({ number, signal, emit, onOutput }: AttemptOptions): Promise<TaskOutput> {
    const { task, services } = this;
    const prepared = await this.#job();
    const job = {
      ...prepared,
      folder: services.workDirectory.temporaryPath(),
      env: [...prepared.env, ['FORGE_ATTEMPT', String(number)] as const],
    };
    const requirements = {
      isLarge: false,
      reads: this.environment.files.flatMap(({ stamps: snapshots }) => snapshots),
      signal,
    };
    const { outcome, refusals } = await launch(task, job, this.environment, requirements, services, onOutput);
    const { exitCode, sandbox, tails } = outcome;
    const argv = [this.#body.program.text, ...job.argv.slice(1)];
    emit?.({
      type: 'command-finished',
      task: task.name,
      attempt: number,
      argv,
      sandbox,
      exit_code: exitCode,
      ...tails,
    });
    const transcript = transcriptOf(argv, tails);
    try {
      signal?.throwIfAborted();
      if (refusals.length > 0) throw new Failure(refusals.map((each) => ({ ...task.place, ...each })));
      this.#latest = await this.#entryOf(outcome, transcript, signal);
    } catch (thrown) {
      rethrow(thrown, (each, index) => (index === 0 ? { ...each, output: transcript } : each));
    }
    return this.#result(this.#latest);
  }

  protected objectsOf({ stdout, stderr, data, table, created }: Entry): string[] {
    return [stdout, stderr, data, table?.object, ...created.map(({ object }) => object)].flatMap(
      (object) => object ?? [],
    );
  }

  protected resultOf(entry: Entry): TaskOutput | undefined {
    // The cache holds only masked output, so a new assertion on a stream with a secret needs a new run.
    const hasVerdicts = this.#streamChecks().every((check) => {
      const verdicts = entry.verdicts?.[check.stream];
      return !verdicts || digestOf(check) in verdicts;
    });
    return hasVerdicts && (entry.exitCode === 0 || this.#expectedExits().length > 0) ? this.#result(entry) : undefined;
  }

  #streamChecks(): StreamCheck[] {
    return this.task.assertions.flatMap(({ check }) => (check.form === 'stream' ? check : []));
  }

  #expectedExits(): { codes: readonly number[]; severity: string }[] {
    return this.task.assertions.flatMap(({ check, severity }) =>
      check.form === 'exit' ? { codes: check.codes, severity } : [],
    );
  }

  #result({ exitCode, stdout, stderr, data = stdout, verdicts, table, created, transcript }: Entry): TaskOutput {
    const { taskCache } = this.services;
    const { columns } = this.task;
    const load: Input['load'] = table
      ? async () => ({
          columns,
          rows: table.rows,
          files: [taskCache.pathOf(table.object)],
        })
      : noTable;
    const digest = digestOf([this.#body.keepsData && data, columns, created]);
    return {
      digest,
      content: digest,
      rows: table?.rows ?? null,
      warnings: [],
      direct: [],
      load,
      files: { created, text: { text: data } },
      ending: { exitCode, stdout: taskCache.pathOf(stdout), stderr: taskCache.pathOf(stderr), verdicts, transcript },
    };
  }

  async #entryOf(
    outcome: CommandOutcome,
    transcript: readonly string[],
    signal: AbortSignal | undefined,
  ): Promise<Entry> {
    const { task, services } = this;
    const { taskCache } = services;
    const { limits, program, creates, stdout: format } = this.#body;
    const { exitCode, breach } = outcome;
    if (breach) {
      const limit =
        breach === 'processes'
          ? `${limits.processes} processes`
          : `${sized(limits[breach] ?? DEFAULT_MEMORY)} of ${breach}`;
      fail(
        'limit-breached',
        `${task.name}: the command went past its limit of ${limit}`,
        program.place,
        `raise limits.${breach}, if it needs more`,
      );
    }
    const expected = this.#expectedExits();
    if (exitCode !== 0 && expected.length === 0) {
      const isMemory = limits.memory !== undefined && /memory|alloc/i.test(outcome.tails.stderr);
      const help = isMemory
        ? `its memory limit is ${sized(limits.memory)}`
        : /ENOENT|No such file|not find module|No module named/i.test(outcome.tails.stderr)
          ? 'a command sees only the files listed under files'
          : undefined;
      fail('command-failed', `${task.name}: the command ${describeExit(exitCode)}`, program.place, help);
    }
    // After an unexpected exit code only that assertion is reported, and not the missing table or files.
    const isUsable = expected.every(({ codes, severity }) => severity === 'warn' || codes.includes(exitCode));
    const absent = outcome.created.flatMap(({ path, problem }, index) =>
      problem && isUsable
        ? error(
            'output-unfit',
            `${task.name}: the promised file ${path} ${problem}`,
            creates[index]?.place,
            'the command must write each file under creates, as a regular file',
          )
        : [],
    );
    if (absent.length > 0) throw new Failure(absent);
    const table =
      format && isUsable
        ? await storeOutput(task, outcome.data ?? outcome.stdout, format, services, signal)
        : undefined;
    const created = [];
    for (const { path, file, executable = false } of outcome.created)
      if (file) created.push({ path, executable, object: await taskCache.adopt(file) });
    const data = outcome.data && (await taskCache.adopt(outcome.data));
    return {
      exitCode,
      stdout: await taskCache.adopt(outcome.stdout),
      stderr: await taskCache.adopt(outcome.stderr),
      data,
      verdicts: outcome.verdicts,
      table,
      created,
      transcript: services.secrets.maskAll(transcript),
    };
  }

  /** Builds the parts of the job that every attempt shares. */
  async #prepare(): Promise<Omit<CommandJob, 'folder'>> {
    const { services, environment } = this;
    const { paths } = services;
    const { args, env, inputs, inputFormat, needs, creates, limits, network, keepsData } = this.#body;
    const results = new Map(this.bindings.inputs);
    const files = environment.files
      .filter(({ at }) => !isAbsolute(at))
      .map(({ path, at, isFolder }) => ({ from: path, at, isFolder }));
    const inputPaths: [string, string][] = [];
    for (const [index, name] of inputs.entries()) {
      const at = `.inputs/${/^\w[\w.-]*$/.test(name) ? name : `@${index + 1}`}.${inputFormat}`;
      inputPaths.push([name, at]);
      const encoding = { options: { format: inputFormat }, gzip: false };
      const from = await writeTable(results.get(name) as Input, encoding, this.task.place, services);
      files.push({ from, at, isFolder: false });
    }
    for (const { task, outputs } of needs) {
      for (const output of outputs) {
        const target = await targetOf(output, paths);
        const from = await fileFor(target, results.get(task) as Input, services);
        files.push({ from, at: target.relativePath, isFolder: false });
      }
    }
    const { script } = this.#body;
    const scriptArgs = script ? [`.plan/${script.name}`, ...inputPaths.map(([, path]) => path)] : [];
    if (script) {
      const from = services.workDirectory.temporaryPath();
      writeFileSync(from, script.text);
      files.push({ from, at: `.plan/${script.name}`, isFolder: false });
    }
    const variables = this.bindings.variables;
    const filled = async (template: PathTemplate): Promise<string> =>
      (await fill(template, { variables, unset: [], inputs: inputPaths })).text;
    return {
      argv: [environment.start, ...scriptArgs, ...(await Promise.all(args.map(filled)))],
      env: await Promise.all(env.map(async ([name, value]) => [name, await filled(value)] as const)),
      secrets: environment.secrets,
      masked: services.secrets.values,
      files: [...new Map(files.map((file) => [file.at, file])).values()],
      creates: await Promise.all(
        creates.map(async (template) => paths.inSandbox(await paths.withValues(variables).render(template))),
      ),
      visible: [
        ...new Set([
          ...environment.programs.flatMap(({ visible }) => visible),
          ...environment.files.filter(({ at }) => isAbsolute(at)).flatMap(({ at, path }) => [at, path]),
        ]),
      ],
      searched: environment.programs.flatMap(({ searched }) => searched),
      hidden: environment.hidden,
      limits,
      network,
      keepsData,
      checks: this.#streamChecks(),
    };
  }
}
