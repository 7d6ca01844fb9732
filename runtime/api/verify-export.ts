import type { VerifyExportOptions, VerifyExportReport } from '../review/export.js';

/** Checks that an audit bundle has not been edited. */
export async function verifyExport(options: VerifyExportOptions): Promise<VerifyExportReport> {
  return (await import('../review/export.js')).verifyBundle(options);
}
