import { mkdirSync, readFileSync } from 'node:fs';
import { dirname, extname } from 'node:path';
import { fail, systemReason, warning } from '../diagnostics/diagnostic.js';
import { type Bundle, bundleOf, checkBundle, sealed } from '../history/bundle/bundle.js';
import { auditKey } from '../history/chain.js';
import { damageWarning } from '../history/read-trace.js';
import { traceOf } from '../history/resolve-run.js';
import { unprotectedFile } from '../loader/protected-files.js';
import {
  locateExisting,
  type Outcome,
  outcomeOf,
  type ProjectOptions,
  reporting,
  userFile,
} from '../project/options.js';
import { replaceFile } from '../project/replace-file.js';
import { ignoreErrors } from '../util/ignore-errors.js';

export interface ExportOptions extends ProjectOptions {
  /** An id, its start, or `last`, which is the default. */
  readonly run?: string;
  /** Ends in `.json` or `.html`. */
  readonly out: string;
}

export interface VerifyExportOptions {
  readonly file: string;
  readonly cwd?: string;
}

interface Sealed {
  readonly run_id: string | null;
  readonly events: number;
  /** Whether it is sealed with `FORGE_AUDIT_KEY`. */
  readonly keyed: boolean;
  readonly signed_by_run: boolean;
}

export interface ExportReport extends Outcome, Sealed {
  readonly path: string | null;
}

export interface VerifyExportReport extends Outcome, Sealed {
  readonly valid: boolean;
}

const NOTHING: Sealed = { run_id: null, events: 0, keyed: false, signed_by_run: false };

function described({ run: { run_id }, events, seal, signed_by_run }: Bundle): Sealed & Outcome {
  const keyed = seal.algorithm !== 'sha256';
  const message = `the run ${run_id} did not sign its trace with this key, so the seal vouches for it only from the export on`;
  return {
    run_id,
    events: events.length,
    keyed,
    signed_by_run,
    ...outcomeOf(keyed && !signed_by_run ? [warning('trace-unsigned', message)] : []),
  };
}

export function writeBundle(options: ExportOptions): Promise<ExportReport> {
  return reporting<ExportReport>({ ...NOTHING, path: null }, async () => {
    const extension = extname(options.out).toLowerCase();
    if (!['.json', '.html', '.htm'].includes(extension))
      fail('usage', `--out ${options.out} does not tell its format`, 'end it in .json or .html');
    const file = await unprotectedFile('--out', options.out, options);
    const trace = traceOf(locateExisting(options), options.run);
    // A damaged trace is not exported, as the seal would vouch for it.
    if (trace.damage !== undefined)
      fail(
        'trace-damaged',
        damageWarning(trace.runId, trace.damage).message,
        '`forge replay` shows what can be read of it',
      );
    const bundle = bundleOf(trace, auditKey());
    const text =
      extension === '.json'
        ? `${JSON.stringify(bundle, null, 2)}\n`
        : (await import('../history/bundle/page.js')).pageOf(bundle);
    ignoreErrors(() => mkdirSync(dirname(file.path), { recursive: true }));
    replaceFile(file, sealed(Buffer.from(text), auditKey()));
    return { path: file.shown, ...described(bundle) };
  });
}

export function verifyBundle({ file: name, cwd }: VerifyExportOptions): Promise<VerifyExportReport> {
  return reporting<VerifyExportReport>({ ...NOTHING, valid: false }, async () => {
    const { path, shown } = userFile(name, cwd);
    let bytes: Buffer;
    try {
      bytes = readFileSync(path);
    } catch (thrown) {
      fail('unreadable-file', `cannot read ${shown}: ${systemReason(thrown)}`, 'name a file that `forge export` wrote');
    }
    const checked = checkBundle(bytes, auditKey());
    if ('problem' in checked) fail('bundle-invalid', `${shown} ${checked.problem}`, checked.help);
    return { valid: true, ...described(checked.bundle) };
  });
}
