import { accessSync, constants, existsSync, mkdtempSync, rmSync } from 'node:fs';
import { availableParallelism, tmpdir, totalmem } from 'node:os';
import { dirname, join } from 'node:path';
import { collect, diagnosticsOf, systemReason } from '../diagnostics/diagnostic.js';
import { counted, sized } from '../diagnostics/wording.js';
import { locateProject, type Outcome, type PipelineOptions, type Project, reporting } from '../project/options.js';
import { realPath } from '../project/paths.js';
import { readUserFile } from '../project/pipeline-files.js';
import { firstRow } from '../sql/connection.js';
import { VERSION } from '../util/version.js';
import { bytesUnder } from './clean.js';
import { validate } from './validate.js';

const MODEL_TIMEOUT_MS = 5000;

export interface DoctorCheck {
  readonly name: string;
  readonly status: 'ok' | 'warning' | 'failed';
  readonly detail: string;
  readonly help?: string;
}

export interface DoctorReport extends Outcome {
  readonly checks: readonly DoctorCheck[];
}

function checkNode(): DoctorCheck {
  const [major = 0, minor = 0] = process.versions.node.split('.').map(Number);
  const detail = `${process.versions.node} on ${process.platform} ${process.arch}, ${counted(availableParallelism(), 'core')}, ${sized(totalmem())}`;
  return major > 20 || (major === 20 && minor >= 20)
    ? { name: 'node', status: 'ok', detail }
    : { name: 'node', status: 'warning', detail, help: 'forge is tested on Node 20.20, 22 and 24' };
}

async function checkDuckDb(): Promise<DoctorCheck> {
  try {
    const { Database } = await import('../executors/duckdb/database.js');
    const database = await Database.open({ files: [], folders: [] });
    const session = await database.connect();
    const [version] = await firstRow(session, 'SELECT version()');
    session.close();
    database.close();
    return { name: 'duckdb', status: 'ok', detail: String(version) };
  } catch (thrown) {
    const detail = diagnosticsOf(thrown)[0]?.message.split('\n')[0] ?? '';
    return {
      name: 'duckdb',
      status: 'failed',
      detail,
      help: 'install forge again on this machine, with its optional dependencies',
    };
  }
}

/** Only commands need one, so a machine without is still of use. */
async function checkSandbox(): Promise<DoctorCheck> {
  const folder = realPath(mkdtempSync(join(tmpdir(), 'forge-')));
  try {
    const { Sandbox } = await import('../executors/sandbox/sandbox.js');
    const sandbox = new Sandbox(folder, true);
    const { name } = await sandbox.backend().finally(() => sandbox.close());
    return { name: 'sandbox', status: 'ok', detail: `${name}, which passed its self-test` };
  } catch (thrown) {
    const { message = '', help } = diagnosticsOf(thrown)[0] ?? {};
    return { name: 'sandbox', status: 'warning', detail: message, help };
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

function checkState({ stateDir }: Project): DoctorCheck {
  let nearest = stateDir;
  while (!existsSync(nearest)) nearest = dirname(nearest);
  try {
    accessSync(`${nearest}/`, constants.W_OK);
    return { name: 'state', status: 'ok', detail: `${stateDir}, ${sized(bytesUnder(stateDir))}` };
  } catch (thrown) {
    return {
      name: 'state',
      status: 'failed',
      detail: `${stateDir}: ${systemReason(thrown)}`,
      help: 'set FORGE_STATE_DIR to a folder that can be written',
    };
  }
}

async function checkPipeline({ spec }: Project, options: PipelineOptions): Promise<DoctorCheck> {
  const name = 'pipeline';
  if (!existsSync(spec.path))
    return { name, status: 'warning', detail: `there is no ${spec.shown}`, help: 'run `forge init` to start one' };
  const { diagnostics, tasks } = await validate(options);
  const errors = diagnostics.filter(({ severity }) => severity === 'error').length;
  if (errors > 0)
    return {
      name,
      status: 'warning',
      detail: `${spec.shown} has ${counted(errors, 'error')}`,
      help: 'run `forge validate` to see them',
    };
  return { name, status: 'ok', detail: `${spec.shown}, ${counted(tasks.length, 'task')}` };
}

/** Only locking an `ask` task needs a model, so its absence fails nothing. */
async function checkModel(options: PipelineOptions, { spec }: Project): Promise<DoctorCheck> {
  try {
    const [{ parseSpec }, { providerFor }, { callServer }] = await Promise.all([
      import('../loader/compile-plan.js'),
      import('../models/providers/index.js'),
      import('../models/retries.js'),
    ]);
    const written = existsSync(spec.path) ? await collect([], () => parseSpec(readUserFile(spec, '')).spec) : undefined;
    const provider = providerFor(written?.model ?? {});
    const { digest } = await callServer(
      provider,
      MODEL_TIMEOUT_MS,
      options.signal ?? new AbortController().signal,
      (signal) => provider.identify(signal),
    );
    return {
      name: 'model',
      status: 'ok',
      detail: `${provider.name} at ${provider.address}${digest ? `, digest ${digest.slice(0, 12)}` : ', which was not called'}`,
    };
  } catch (thrown) {
    const { message = '', help } = diagnosticsOf(thrown)[0] ?? {};
    return { name: 'model', status: 'warning', detail: `${message}; only locking ask tasks needs it`, help };
  }
}

/** Checks that this machine can run pipelines. */
export function doctor(options: PipelineOptions = {}): Promise<DoctorReport> {
  return reporting<DoctorReport>({ checks: [] }, async () => {
    const project = locateProject(options);
    const checks: DoctorCheck[] = [
      { name: 'forge', status: 'ok', detail: VERSION },
      checkNode(),
      await checkDuckDb(),
      await checkSandbox(),
      await checkModel(options, project),
      checkState(project),
      await checkPipeline(project, options),
    ];
    return { checks, exit_code: checks.some(({ status }) => status === 'failed') ? 1 : 0, diagnostics: [] };
  });
}
