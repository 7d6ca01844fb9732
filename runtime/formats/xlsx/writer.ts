// Writes results as sheets of a workbook, and keeps all else that the workbook holds.
import { copyFileSync, existsSync, rmSync, statSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { Failure, fail } from '../../diagnostics/diagnostic.js';
import type { SourceLocation } from '../../plan/plan.js';
import type { Connection } from '../../sql/connection.js';
import type { Part } from '../format.js';
import { Archive, type ArchiveFile } from './archive.js';
import { BLANK_PARTS, MAIN_NAMESPACE } from './blank.js';
import { markStale } from './formulas.js';
import { Package, writeZip } from './package.js';
import { addSheet, refuseSheet, replaceSheet } from './sheet-writer.js';
import { Styles } from './styles.js';
import { readWorkbook, unescapeText } from './workbook.js';
import { DECLARATION } from './xml.js';

export interface WorkbookJob {
  /** The file that is at the output's path now. */
  readonly base?: ArchiveFile;
  readonly place: SourceLocation;
  readonly into: string;
}

/** Transitional and Strict Office Open XML. Others, such as those of the Office 2007 betas, store cells differently. */
const NAMESPACES = [MAIN_NAMESPACE, 'http://purl.oclc.org/ooxml/spreadsheetml/main'];
const ELSEWHERE = 'move it away, or give the output another path';

/** A program that has the workbook open would undo the write when it next saves. */
function requireClosed({ path, shown }: ArchiveFile): void {
  const name = basename(path);
  const owners = { Excel: `~$${name}`, LibreOffice: `.~lock.${name}#` };
  for (const [program, owner] of Object.entries(owners))
    if (existsSync(join(dirname(path), owner)))
      fail(
        'write-failed',
        `${shown} is open in ${program}`,
        `close it there, or if it is not open, delete ${owner} beside it`,
      );
}

const fold = (name: string): string => unescapeText(name).normalize().toLowerCase();

async function edit(connection: Connection, results: readonly Part[], base: ArchiveFile, into: string): Promise<void> {
  const { shown } = base;
  const archive = await Archive.open({ ...base, signal: connection.signal });
  try {
    const book = await readWorkbook(archive);
    const edited = new Package(archive, book);
    const main = await edited.tree(book.part);
    const sheets = main.child('sheets') ?? fail('write-failed', `${shown} is not a workbook`, ELSEWHERE);
    if (!NAMESPACES.includes(main.namespace ?? ''))
      fail('source-invalid', `${shown} has the unknown XML namespace ${main.namespace ?? '(none)'}`);
    const listed = sheets.children().map(({ attributes }) => attributes.name ?? '');
    const styles = await Styles.of(edited);
    const written: string[] = [];
    const owned = new Set<string>();
    for (const [index, result] of results.entries()) {
      const job = { connection, edited, styles, shown, result, rowsFile: `${into}.${index}` };
      const name = listed.find((each) => fold(each) === fold(result.name));
      owned.add(name ?? result.name);
      if (name === undefined) await addSheet(job, sheets);
      else {
        const sheet =
          book.sheets.find((each) => each.name === name) ??
          refuseSheet(job, 'it is a chart sheet, or another kind that is not a worksheet', 'rename that sheet');
        if ((await replaceSheet(job, sheet)) === 'unchanged') continue;
      }
      written.push(name ?? result.name);
    }
    if (written.length === 0) return copyFileSync(base.path, into);
    requireClosed(base);
    if ((await edited.relationsOf('')).some(({ type }) => type === 'origin'))
      fail(
        'write-failed',
        `${shown} is signed, and writing would void the signature`,
        'remove the signature, or give the output another path',
      );
    await markStale(edited, written, owned);
    await edited.save(into, connection.signal);
  } finally {
    archive.close();
  }
}

export async function writeWorkbook(
  connection: Connection,
  results: readonly Part[],
  { base, place, into }: WorkbookJob,
): Promise<void> {
  const blank = { path: `${into}.blank`, shown: 'the new workbook' };
  // An empty file, such as mktemp makes, holds nothing to keep.
  const start = base && statSync(base.path).size > 0 ? base : blank;
  try {
    if (start === blank)
      await writeZip(
        Object.entries(BLANK_PARTS).map(([name, xml]) => [name, () => [DECLARATION + xml]]),
        blank.path,
      );
    await edit(connection, results, start, into);
  } catch (thrown) {
    const problem = thrown instanceof Failure && thrown.diagnostics[0];
    if (!problem) throw thrown;
    const { code, message, help } = problem;
    if (code !== 'source-invalid') fail(code, message, place, help);
    fail(
      'write-failed',
      `${message}, so its sheets cannot be kept`,
      place,
      `save it again as .xlsx without a password, ${ELSEWHERE}`,
    );
  } finally {
    for (const scratch of [blank.path, ...results.map((_, index) => `${into}.${index}`)])
      rmSync(scratch, { force: true });
  }
}
