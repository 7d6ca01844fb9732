// Runs a recorded plan again, without the cache and without publishing.

import { join, resolve } from 'node:path';
import { type Diagnostic, diagnosticsOf, error, fail, warning } from '../diagnostics/diagnostic.js';
import { runPlan } from '../engine/run-plan.js';
import type { OpenGateway } from '../engine/tasks/gateway.js';
import type { EventBody, ProgramCall, RunEvent } from '../events/events.js';
import { auditKey, isSignedWith } from '../history/chain.js';
import { type ChangedInput, type Comparison, changedFiles, compareResults, filesRead } from '../history/comparison.js';
import type { WholeTrace } from '../history/read-trace.js';
import { recordedCalls } from '../history/recorded-calls.js';
import { Engines } from '../loader/engines.js';
import { loadPlan } from '../loader/load-plan.js';
import { restoredParams } from '../loader/secret-params.js';
import { withoutTasks } from '../plan/narrow.js';
import type { Plan } from '../plan/plan.js';
import { CommandContext } from '../project/command-context.js';
import { locateProject, type PipelineOptions, type Project } from '../project/options.js';
import { type PipelineFiles, readPipelineFiles } from '../project/pipeline-files.js';
import { workDirectoryLayout } from '../project/work-directory.js';
import { DUCKDB } from '../util/version.js';

export interface Verification {
  /** `inputs-changed`: nothing was compared, as the run can no longer be repeated. */
  readonly status: 'same' | 'different' | 'inputs-changed';
  readonly changed_inputs: readonly ChangedInput[];
  readonly results: readonly Comparison[];
}

function recordedFiles(
  { files }: RunEvent & { type: 'plan-recorded' },
  { root }: Project,
  runId: string,
): PipelineFiles {
  const read = files.map(({ role, path, text }) => ({
    role,
    path: resolve(root, path),
    shown: `${runId}:${path}`,
    bytes: Buffer.from(text),
  }));
  const [spec, lock] = ['spec', 'lock'].map((wanted) => read.find(({ role }) => role === wanted));
  const revision = {
    kind: 'trace',
    name: runId,
    read: (path: string) => read.find((file) => file.path === path),
  } as const;
  return { spec, lock, file: spec ?? fail('trace-damaged', `the trace of ${runId} holds no spec`), revision };
}

/** The tasks that the run reached, except those that would use the network again. */
function repeatable(plan: Plan, events: readonly RunEvent[], hasReplies: (task: string) => boolean): Plan {
  const reached = new Set(
    events.flatMap((event) => (event.type === 'task-finished' && event.status !== 'skipped' ? event.task : [])),
  );
  return withoutTasks(
    plan,
    ({ name, body }) =>
      !reached.has(name) ||
      (body.kind === 'command' && (body.network || (body.models !== undefined && !hasReplies(name)))),
  );
}

/** Adds what differs to `diagnostics`. */
export async function verify(
  trace: WholeTrace,
  options: PipelineOptions,
  diagnostics: Diagnostic[],
): Promise<Verification> {
  const { runId } = trace;
  const events = trace.events.slice(
    Math.max(
      0,
      trace.events.findLastIndex(({ type }) => type === 'run-restarted'),
    ),
  );
  const started = trace.events.find((event) => event.type === 'run-started');
  const ready = events.find((event) => event.type === 'plan-ready');
  if (trace.isRunning) fail('usage', `${runId} is still running`, 'verify it once it has ended');
  if (!started || !ready)
    fail(
      'usage',
      `${runId} ran no plan, so there is nothing to verify`,
      '`forge runs --command apply` lists the runs that did',
    );
  const key = auditKey();
  if (key !== undefined && !isSignedWith(key, trace.events))
    diagnostics.push(warning('trace-unsigned', `the run ${runId} did not sign its trace with FORGE_AUDIT_KEY`));

  const project = locateProject(options);
  const recorded = events.findLast((event) => event.type === 'plan-recorded');
  if (!recorded)
    diagnostics.push(
      warning('replay-partial', `the trace of ${runId} holds no plan, so ${started.spec} is run as it is now`),
    );
  const pipeline = recorded
    ? recordedFiles(recorded, project, runId)
    : readPipelineFiles({ path: join(project.root, started.spec), shown: started.spec });
  const params = restoredParams(ready);
  const replies = new Map<string, ProgramCall[] | undefined>();
  const repliesOf = (task: string): ProgramCall[] | undefined => {
    if (!replies.has(task)) replies.set(task, recordedCalls(workDirectoryLayout(project.stateDir), trace.events, task));
    return replies.get(task);
  };
  const openGateway: OpenGateway = async (wanted) =>
    (await import('../models/proxy/task-gateway.js')).replayingGateway(wanted, repliesOf(wanted.task) ?? []);
  const context = new CommandContext({ ...options, params, asOf: started.as_of }, { mode: 'verify', files: pipeline });
  const engines = new Engines(context, { openGateway });
  const again: EventBody[] = [];
  const emit = (event: EventBody): void => void again.push(context.secrets.maskAll(event));
  const conclude = (changed: readonly ChangedInput[]): Verification => {
    const help = 'the run can be repeated only with the inputs that it had';
    for (const { path, reader, change } of changed)
      diagnostics.push(
        error(
          'replay-differs',
          `the input ${path} of ${reader} ${change === 'changed' ? 'has changed' : `was ${change}`} since the run`,
          help,
        ),
      );
    if (changed.length > 0) return { status: 'inputs-changed', changed_inputs: changed, results: [] };
    const results = compareResults(events, again, started.duckdb === DUCKDB);
    const different = results.filter(({ status }) => status === 'different');
    diagnostics.push(
      ...different.map(({ name, detail }) => error('replay-differs', `${name} differs from the run: ${detail}`)),
    );
    return { status: different.length > 0 ? 'different' : 'same', changed_inputs: [], results };
  };
  try {
    // A changed file may keep the plan from compiling, so the files are looked at first.
    const changed: ChangedInput[] = [];
    for (const { reader, path, digest, isFile } of filesRead(events)) {
      const now = isFile ? await engines.digests.digestOf(resolve(project.root, path)) : digest;
      if (now !== digest) changed.push({ reader, path, change: now === undefined ? 'removed' : 'changed' });
    }
    if (changed.length > 0) return conclude(changed);
    const loaded = await loadPlan(engines, {
      select: recorded?.select ?? ready.tasks.map(({ name }) => name),
      toRun: true,
    });
    const plan = repeatable(loaded.plan, events, (task) => repliesOf(task) !== undefined);
    await runPlan({ ...loaded, plan }, { kind: 'no-publish' }, { force: true, keepGoing: true, emit }).catch(
      (thrown: unknown) => {
        // A run that failed on its sources fails the same way again, and a new file under a glob may do so too.
        const isExplained =
          changedFiles(events, again).length > 0 ||
          events.some(
            (event) =>
              event.type === 'diagnostic' &&
              event.diagnostic.message === context.secrets.maskAll(diagnosticsOf(thrown))[0]?.message,
          );
        if (!isExplained || context.signal.aborted) throw thrown;
      },
    );
    return conclude(changedFiles(events, again));
  } finally {
    await context.close();
  }
}
