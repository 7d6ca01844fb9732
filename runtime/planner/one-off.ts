import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { collect, type Diagnostic, fail, hasErrors, NO_ROWS, type Rows } from '../diagnostics/diagnostic.js';
import { AppendLog } from '../engine/outputs/append-log.js';
import { peek } from '../engine/peek.js';
import { runPlan } from '../engine/run-plan.js';
import { type RecordedOptions, Recording } from '../history/recording.js';
import { parseSpec } from '../loader/compile-plan.js';
import { Engines } from '../loader/engines.js';
import { compileAfresh, loadPlan } from '../loader/load-plan.js';
import type { PendingQuestion } from '../loader/needs.js';
import { emitPlan } from '../loader/plan-record.js';
import { unprotectedFile } from '../loader/protected-files.js';
import type { NewPlan } from '../loader/relock.js';
import type { ModelOption } from '../models/providers/index.js';
import { type Data, inline } from '../plan/definition.js';
import type { ModelSettings } from '../plan/plan.js';
import { CommandContext } from '../project/command-context.js';
import { locateProject, type Outcome, type UserFile } from '../project/options.js';
import { lockBeside, type PipelineFiles } from '../project/pipeline-files.js';
import { digestOf } from '../util/digest.js';
import { Answers } from './answers.js';
import { ProposalEvaluator } from './evaluator.js';
import { stateExpectations, withoutAssertions } from './expectations.js';
import { lockPipeline } from './lock-pipeline.js';
import { type OneOff, oneOffSpec, TASK } from './one-off-spec.js';

export interface AskOptions extends Omit<RecordedOptions, 'spec' | 'params'> {
  readonly request: string;
  /** Each becomes a table named after its file. */
  readonly files?: readonly string[];
  /** Default: `ops` with files, and `script` without. */
  readonly as?: 'ops' | 'sql' | 'script';
  /** For a script. Default: `node`. */
  readonly language?: 'node' | 'python3';
  /** A file for the whole result. */
  readonly output?: string;
  /** Keeps the request as this spec, with its lock. */
  readonly save?: string;
  readonly retries?: number;
  /** How many rows to fetch. Default: 100. */
  readonly limit?: number;
  readonly model?: ModelOption | Pick<ModelSettings, 'provider' | 'name' | 'url'>;
}

export interface AskReport extends Outcome {
  /** The model's own, not the user's. */
  readonly assertions: readonly string[];
  readonly plan?: NewPlan;
  readonly rows: number | null;
  readonly sample: Rows;
  /** What a script printed. */
  readonly text?: string;
  readonly written: readonly string[];
}

type Progress = { -readonly [K in keyof Omit<AskReport, keyof Outcome>]: AskReport[K] };

function filesOf(file: UserFile, text: string): PipelineFiles {
  const spec = { ...file, bytes: Buffer.from(text) };
  return { file: spec, spec };
}

/** Compiles the spec as far as its one question, and gives what `use` makes of that. */
async function withQuestion<T>(
  engines: Engines,
  files: PipelineFiles,
  use: (asked: PendingQuestion) => Promise<T>,
): Promise<T> {
  let result: T | undefined;
  const answer = async (asked: PendingQuestion): Promise<undefined> => {
    if (asked.question.specIsValid) result = await use(asked);
  };
  await compileAfresh(engines, files, { toRun: true }, { ...parseSpec(files.file), pinned: [], answer });
  return result as T;
}

async function answerOnce(
  engines: Engines,
  oneOff: OneOff,
  model: ModelOption | undefined,
  options: AskOptions,
  recording: Recording,
  progress: Progress,
): Promise<void> {
  const { emit } = engines;
  const specWith = (assertions: readonly Data[]): PipelineFiles =>
    filesOf(engines.context.files.file, oneOffSpec(oneOff, assertions));
  const check = async (assertions: readonly Data[]): Promise<Diagnostic[]> => {
    const problems: Diagnostic[] = [];
    await collect(problems, () => withQuestion(engines, specWith(assertions), async () => {}));
    return problems.filter(({ severity }) => severity === 'error');
  };
  const { assertions, first } = await withQuestion(engines, engines.context.files, async (asked) => {
    const { question, engine } = asked;
    const evaluator = await ProposalEvaluator.prepare(question, engine, []);
    const client = await new Answers(engines, { model, onPlanned: () => {} }).client(asked);
    return stateExpectations({ question, evaluator, client }, check);
  });
  progress.assertions = assertions.map((assertion) => inline(assertion));
  emit({ type: 'assertions-stated', task: TASK, assertions: progress.assertions });

  engines.context.files = specWith(assertions);
  const locked = await lockPipeline(engines, { model, amend: withoutAssertions, first, destination: 'memory' });
  recording.report(locked.diagnostics);
  if (hasErrors(locked.diagnostics)) return;
  progress.plan = locked.planned[0];
  const loaded = await loadPlan(engines, { toRun: true, frozen: true });
  const { services } = loaded;
  emitPlan(loaded, engines.context.files, undefined, emit);
  const mode = {
    kind: 'publish',
    pipeline: digestOf('one-off'),
    appends: new AppendLog(services.workDirectory.layout),
  } as const;
  const result = (await runPlan(loaded, mode, { emit, earlyEvents: engines.earlyEvents })).get(TASK);
  if (!result) return;
  const text = result.files?.text.text;
  if (text) progress.text = readFileSync(services.taskCache.pathOf(text), 'utf8');
  else
    Object.assign(progress, {
      rows: (await result.load()).rows,
      sample: await peek(result, '*', options.limit ?? 100, services.executors),
    });
  const saved = options.save === undefined ? [] : [engines.context.files.file, locked.file];
  for (const { path, bytes } of saved) writeFileSync(path, bytes, { flag: 'wx' });
  progress.written = [...(options.output ? [options.output] : []), ...saved.map(({ shown }) => shown)];
}

export async function askOnce(options: AskOptions): Promise<AskReport> {
  const { request, files = [], output, save, retries, cwd = process.cwd() } = options;
  const form = options.as ?? (files.length > 0 && !options.language ? 'ops' : 'script');
  const isCustom = typeof options.model === 'function' || (options.model !== undefined && 'complete' in options.model);
  const settings = isCustom ? [] : Object.entries(options.model ?? {}).filter(([, value]) => value !== undefined);
  const progress: Progress = { assertions: [], rows: null, sample: NO_ROWS, written: [] };
  const located = { ...options, spec: save ?? 'request.yaml' };
  const recording = new Recording('ask', located);
  let oneOff: OneOff;
  const open = (): CommandContext => {
    const { spec, root } = locateProject(located);
    const taken = save === undefined ? undefined : [spec, lockBeside(spec)].find(({ path }) => existsSync(path));
    if (taken) fail('already-exists', `${taken.shown} exists already`, 'give --save another name');
    mkdirSync(dirname(spec.path), { recursive: true });
    const language = form === 'script' ? (options.language ?? 'node') : undefined;
    const model = settings.length > 0 ? Object.fromEntries(settings) : undefined;
    oneOff = { request, files, form, language, output, model, retries, cwd, root };
    return new CommandContext(located, { mode: 'apply', files: filesOf(spec, oneOffSpec(oneOff, [])) });
  };
  const model = isCustom ? (options.model as ModelOption) : undefined;
  const { exit_code, diagnostics } = await recording.run(open, async (context) => {
    if (output !== undefined) await unprotectedFile('--output', output, located);
    await answerOnce(new Engines(context, { recorder: recording }), oneOff, model, options, recording, progress);
  });
  return { ...progress, exit_code, diagnostics };
}
