// `forge tune`: reads past runs, proposes changes, tries each, and keeps the better ones. Only the last step edits the spec.

import { readFileSync } from 'node:fs';
import { relative } from 'node:path';
import { type Diagnostic, Failure, fail, warning } from '../../diagnostics/diagnostic.js';
import { readTrace } from '../../history/read-trace.js';
import { type RecordedOptions, Recording } from '../../history/recording.js';
import { recentRuns } from '../../history/resolve-run.js';
import { storyOf } from '../../history/story.js';
import { parseSpec } from '../../loader/compile-plan.js';
import { Engines } from '../../loader/engines.js';
import { loadPlan } from '../../loader/load-plan.js';
import { CommandContext } from '../../project/command-context.js';
import type { Outcome } from '../../project/options.js';
import { realPath } from '../../project/paths.js';
import { lockBeside } from '../../project/pipeline-files.js';
import { replaceFile } from '../../project/replace-file.js';
import { sha256 } from '../../util/digest.js';
import { ignoreErrors } from '../../util/ignore-errors.js';
import { editSpec } from './edit-spec.js';
import { Journal, type JournalEntry } from './journal.js';
import { type Proposal, propose } from './proposals.js';
import { runTrial, type TrialOptions } from './trial.js';
import { judge, type Measures, measure, type Trial } from './verdict.js';

const OBSERVED_RUNS = 50;
const DEFAULT_TOKENS = 1_000_000;

export interface TuneOptions extends RecordedOptions {
  /** To try in place of the spec's: each a name, or `provider/name`. */
  readonly models?: readonly string[];
  /** For each candidate. Default: 3. */
  readonly trials?: number;
  /** For all the trials together. Default: the spec's budget, and without one a million tokens. */
  readonly maxCost?: number;
  readonly maxTokens?: number;
  /** Makes the accepted changes in the spec. */
  readonly write?: boolean;
  /** Restores the spec and the lock as they were before the last `write`. */
  readonly undo?: boolean;
  /** Lets `undo` discard edits made since. */
  readonly force?: boolean;
  /** Gives the model of each name, in place of a provider. */
  readonly model?: TrialOptions['model'];
  readonly onTrial?: (description: string, trial: number) => void;
}

interface Candidate extends Pick<Proposal, 'kind' | 'task' | 'description' | 'reason'> {
  /** With the changes accepted before it. Absent where it was not tried. */
  readonly measures?: Measures;
  readonly accepted: boolean;
  readonly verdict: string;
}

export interface TuneReport extends Outcome {
  readonly observed_runs: number;
  /** Absent where there was nothing to try. */
  readonly baseline?: Measures;
  readonly candidates: readonly Candidate[];
  readonly written: boolean;
  /** What `undo` took back. */
  readonly undone?: readonly string[];
}

type Progress = { -readonly [K in keyof Omit<TuneReport, keyof Outcome>]: TuneReport[K] };

/** Writes the journal before the spec, so that every change can be undone. */
function commit(
  { project, files }: CommandContext,
  entry: Pick<JournalEntry, 'action' | 'changes'>,
  { spec, lock }: JournalEntry['before'],
): void {
  const { file } = files;
  if (!readFileSync(file.path).equals(file.bytes))
    fail('input-changed', `${file.shown} was edited meanwhile, so nothing is written`, 'run again');
  const before = { spec: file.bytes.toString(), lock: files.lock?.bytes.toString() };
  new Journal(project.stateDir).append({
    ...entry,
    spec: relative(project.stateDir, file.path),
    before,
    after: sha256(spec),
  });
  replaceFile({ ...file, path: realPath(file.path) }, spec);
  if (lock !== undefined && lock !== before.lock)
    replaceFile({ ...lockBeside(file), path: realPath(lockBeside(file).path) }, lock);
}

function undo(context: CommandContext, { force }: TuneOptions): readonly string[] {
  const { project } = context;
  const { file } = context.files;
  const last =
    new Journal(project.stateDir).standing(relative(project.stateDir, file.path)).at(-1) ??
    fail('usage', `tuning has made no change to ${file.shown} that could be undone`);
  if (!force && ![last.after, sha256(last.before.spec)].includes(sha256(file.bytes)))
    fail(
      'usage',
      `${file.shown} was edited after it was tuned, and undoing would lose that`,
      '--force undoes it all the same',
    );
  commit(context, { action: 'undo', changes: last.changes }, last.before);
  return last.changes;
}

/** With such an error in the baseline no comparison is fair: a model that cannot be reached makes any other look good. */
const isSetupError = ({ code }: Diagnostic): boolean =>
  /^(model-(unreachable|busy)|source-missing|missing-|no-sandbox|internal)/.test(code);

const withBudgetHelp = (error: Diagnostic): Diagnostic =>
  error.code === 'budget-exceeded' ? { ...error, help: 'raise --max-tokens or --max-cost, or lower --trials' } : error;

async function evaluate(
  context: CommandContext,
  options: TuneOptions,
  recording: Recording,
  progress: Progress,
): Promise<string> {
  const { trials = 3, models = [], maxCost, maxTokens, onTrial } = options;
  if (!Number.isInteger(trials) || trials < 1)
    fail('usage', `--trials ${trials} is not a number of trials`, 'give 1 or more');
  if (![maxCost ?? 0, maxTokens ?? 0].every((limit) => limit >= 0))
    fail('usage', '--max-cost and --max-tokens take a number, 0 or more');
  const { file } = context.files;
  let text =
    ignoreErrors(() => new TextDecoder('utf-8', { fatal: true, ignoreBOM: true }).decode(file.bytes)) ??
    fail('usage', `${file.shown} is not UTF-8, so it cannot be edited in place`, 'save it as UTF-8');
  const engines = new Engines(context, { recorder: recording });
  const { plan, definitions, pending, unset } = await loadPlan(engines, { toRun: false });
  if (unset.length > 0)
    fail('missing-param', `a trial needs a value for the parameter ${unset[0]}`, `pass --param ${unset[0]}=…`);
  const { spec } = parseSpec(file);
  const { layout } = context.workDirectory;
  const past = recentRuns(context.project, { pipeline: plan.name }, OBSERVED_RUNS).filter(
    ({ command }) => command === 'apply' || command === 'lock',
  );
  progress.observed_runs = past.length;
  const needed = new Set([...plan.tasks, ...pending].flatMap(({ dependsOn }) => dependsOn));
  const proposals = propose(
    { spec, definitions, needed, stories: past.map(({ run_id }) => storyOf(readTrace(layout.runs, run_id))) },
    models,
  );
  if (models.length > 0 && !spec.tasks.some((task) => task.spec?.ask))
    recording.report([warning('usage', '--models is for ask tasks, and this pipeline has none')]);
  if (proposals.length === 0) return text;

  const cost = maxCost ?? plan.budget.cost;
  const modelBudget = await engines.modelBudget({
    cost,
    tokens: maxTokens ?? plan.budget.tokens ?? (cost === undefined ? DEFAULT_TOKENS : undefined),
  });
  const repeated = proposals.map(({ affects }) => affects);
  const trialOptions = { outer: context, recorder: recording, options, model: options.model, modelBudget, repeated };
  const measured = async (description: string, candidate: string): Promise<Measures> => {
    const results: Trial[] = [];
    while (results.length < trials) {
      onTrial?.(description, results.length + 1);
      const { errors, ...trial } = await runTrial(candidate, trialOptions, results.length);
      if (modelBudget.isUsedUp || (!progress.baseline && errors.some(isSetupError)))
        throw new Failure(errors.map(withBudgetHelp));
      results.push(trial);
    }
    return measure(results);
  };
  const unchecked = spec.tasks.find(({ spec }) => spec?.ask && !spec.assert?.length && !spec.examples?.length)?.name
    .text;
  let best = await measured('the spec as it is', text);
  progress.baseline = best;
  let withoutModel = text;
  for (const proposal of proposals) {
    const { edits, affects: _, ...facts } = proposal;
    // Each model is an alternative to the others, and they come last.
    const edited = edits.reduce<string | undefined>(
      (current, edit) => current && editSpec(current, edit),
      proposal.kind === 'model' ? withoutModel : text,
    );
    const obstacle = !edited
      ? 'cannot be made alone in this YAML'
      : proposal.kind === 'model' &&
        unchecked &&
        `cannot be judged, as ${unchecked} has neither assertions nor examples`;
    const measures = edited && !obstacle ? await measured(proposal.description, edited) : undefined;
    const outcome = measures ? judge(proposal, measures, best) : { accepted: false, verdict: obstacle || '' };
    const outdone = (each: Candidate): Candidate =>
      outcome.accepted && each.accepted && each.kind === 'model'
        ? { ...each, accepted: false, verdict: `${each.verdict}, but ${proposal.description} is better still` }
        : each;
    progress.candidates = [...progress.candidates.map(outdone), { ...facts, measures, ...outcome }];
    if (outcome.accepted && edited && measures) [text, best] = [edited, measures];
    if (proposal.kind !== 'model') withoutModel = text;
  }
  return text;
}

export async function runTuning(options: TuneOptions): Promise<TuneReport> {
  const recording = new Recording('tune', options);
  const progress: Progress = { observed_runs: 0, candidates: [], written: false };
  const { exit_code, diagnostics } = await recording.run(
    () => new CommandContext(options, { mode: 'preview' }),
    async (context) => {
      if (options.undo && options.write) fail('usage', '--undo cannot go with --write', 'drop one of the two');
      if (options.undo) return void Object.assign(progress, { undone: undo(context, options) });
      const spec = await evaluate(context, options, recording, progress);
      const changes = progress.candidates.filter(({ accepted }) => accepted).map(({ description }) => description);
      if (!options.write || changes.length === 0) return;
      context.signal.throwIfAborted();
      commit(context, { action: 'write', changes }, { spec });
      progress.written = true;
    },
  );
  return { ...progress, exit_code, diagnostics };
}
