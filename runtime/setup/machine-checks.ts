// The checks of `forge doctor`.
import { accessSync, constants, existsSync, mkdtempSync, rmSync } from 'node:fs';
import { availableParallelism, tmpdir, totalmem } from 'node:os';
import { dirname, join } from 'node:path';
import { collect, diagnosticsOf, systemReason } from '../diagnostics/diagnostic.js';
import { counted, sized } from '../diagnostics/wording.js';
import type { PipelineOptions, Project } from '../project/options.js';
import { realPath } from '../project/paths.js';
import { readUserFile } from '../project/pipeline-files.js';
import { firstRow } from '../sql/connection.js';
import { bytesUnder } from '../util/folder-size.js';

const MODEL_TIMEOUT_MS = 5000;

export interface DoctorCheck {
  readonly name: string;
  readonly status: 'ok' | 'warning' | 'failed';
  readonly detail: string;
  readonly help?: string;
}

export function checkNode(): DoctorCheck {
  const [major = 0, minor = 0] = process.versions.node.split('.').map(Number);
  const detail = `${process.versions.node} on ${process.platform} ${process.arch}, ${counted(availableParallelism(), 'core')}, ${sized(totalmem())}`;
  return major > 20 || (major === 20 && minor >= 20)
    ? { name: 'node', status: 'ok', detail }
    : { name: 'node', status: 'warning', detail, help: 'forge is tested on Node 20.20, 22 and 24' };
}

export async function checkDuckDb(): Promise<DoctorCheck> {
  try {
    const { Database } = await import('../executors/duckdb/database.js');
    const database = await Database.open({ files: [], folders: [] });
    const connection = await database.connect();
    const [version] = await firstRow(connection, 'SELECT version()');
    connection.close();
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

/** Only commands are sandboxed, so a machine without a sandbox is still of use. */
export async function checkSandbox(): Promise<DoctorCheck> {
  const folder = realPath(mkdtempSync(join(tmpdir(), 'forge-')));
  try {
    const { Sandbox } = await import('../executors/sandbox/sandbox.js');
    const sandbox = new Sandbox(folder, 'confined');
    const { name } = await sandbox.backend().finally(() => sandbox.close());
    return { name: 'sandbox', status: 'ok', detail: `${name}, which passed its self-test` };
  } catch (thrown) {
    const { message = '', help } = diagnosticsOf(thrown)[0] ?? {};
    return { name: 'sandbox', status: 'warning', detail: message, help };
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

export function checkState({ stateDir }: Project): DoctorCheck {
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

/** Only locking an `ask` task needs a model, so its absence fails nothing. */
export async function checkModel(options: PipelineOptions, { spec }: Project): Promise<DoctorCheck> {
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
