// Stores a command's standard output as a table with its declared columns.

import { statSync } from 'node:fs';
import { fail, rethrow } from '../../diagnostics/diagnostic.js';
import { listed, quoted } from '../../diagnostics/wording.js';
import type { InputFile } from '../../formats/format.js';
import { findNamed } from '../../plan/names.js';
import type { ReadOptions, Task } from '../../plan/plan.js';
import type { Uses } from '../services.js';
import { LARGE_FILE_BYTES } from '../sources/profiles.js';

/** A program's output is taken as it stands: nothing about it is guessed. */
const EXACT: ReadOptions = { delimiter: ',', header: true, skip: 0, encoding: 'utf-8', exact: true };

export async function storeOutput(
  task: Task,
  path: string,
  format: 'csv' | 'jsonl',
  services: Uses<'executors' | 'workDirectory' | 'taskCache'>,
  signal: AbortSignal | undefined,
): Promise<{ object: string; rows: number }> {
  const { name, columns, place } = task;
  const file: InputFile = {
    path,
    shown: `<stdout of ${name}>`,
    format,
    gzip: false,
    bytes: statSync(path).size,
    spare: services.workDirectory.temporaryPath(),
  };
  const requirements = { isLarge: file.bytes > LARGE_FILE_BYTES, reads: [], signal };
  const help = 'print just the table on standard output, with the columns declared; logs go to standard error';
  try {
    const profile = await services.executors.execute(
      'profile',
      { file, options: EXACT, settled: { typed: [], only: true } },
      requirements,
    );
    const { findings } = profile;
    const missing = findings.length > 0 ? columns.filter((column) => !findNamed(findings, column.name)) : [];
    const extra = findings.filter((finding) => !findNamed(columns, finding.name));
    const problems = Object.entries({ lacks: missing, 'has the undeclared': extra }).flatMap(([problem, some]) =>
      some.length > 0 ? `${problem} ${listed(some.map((each) => quoted(each.name)))}` : [],
    );
    if (problems.length > 0) fail('output-unfit', `its standard output ${problems.join(', and ')}`, place);
    const into = services.workDirectory.temporaryPath();
    const declared = columns.map((column) => ({ ...column, basis: 'declared' as const }));
    const { rows } = await services.executors.execute(
      'ingest',
      { file, options: EXACT, profile, columns: declared, place, into },
      requirements,
    );
    return { object: await services.taskCache.adopt(into), rows };
  } catch (thrown) {
    if (signal?.aborted) throw thrown;
    rethrow(thrown, (each) => ({ ...place, ...each, code: 'output-unfit', message: `${name}: ${each.message}`, help }));
  }
}
