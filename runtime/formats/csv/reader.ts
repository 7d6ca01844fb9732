import { findNamed } from '../../plan/names.js';
import type { ReadOptions } from '../../plan/plan.js';
import type { Connection } from '../../sql/connection.js';
import { required } from '../../util/required.js';
import { encodingOf, failUndecodable, UTF8, WESTERN } from '../decode.js';
import {
  failSource,
  type InputFile,
  type KnownColumns,
  type Note,
  type Profile,
  pinnedLayout,
  placeOf,
  type Reader,
} from '../format.js';
import { utf8Copy } from '../utf8-copy.js';
import type { CsvDialect } from './dialect.js';
import { convertText, profileTable, recordOfRow, tableRelation, WrongEncoding } from './table.js';

async function profileAs(
  connection: Connection,
  file: InputFile,
  given: ReadOptions,
  known: KnownColumns,
  mode: 'quick' | 'thorough',
): Promise<Profile> {
  const notes: Note[] = [];
  const encoding = await encodingOf(file, given.encoding, mode, notes, pinnedLayout(known, 'encoding'));
  const [pinnedEscape] = pinnedLayout(known, 'escape') as readonly ReadOptions['escape'][];
  const table = { file: await utf8Copy(file, encoding), encoding };
  try {
    const profile = await profileTable(connection, table, { ...given, escape: given.escape ?? pinnedEscape }, known);
    const isGuessed = given.encoding === undefined && !encoding.startsWith('utf');
    // A lock of format 1 pins no code page, and has its names as Windows-1252 gives them.
    const lacksName = known.pins?.names.some((name) => /\P{ASCII}/u.test(name) && !findNamed(profile.findings, name));
    if (isGuessed && encoding !== WESTERN && known.only && lacksName && pinnedLayout(known, 'encoding').length === 0)
      return await profileAs(connection, file, { ...given, encoding: WESTERN }, known, mode);
    const layout = {
      ...profile.layout,
      encoding: isGuessed ? encoding : undefined,
      escape: profile.layout?.escape ?? pinnedEscape,
    };
    return { ...profile, notes: [...notes, ...(profile.notes ?? [])], layout };
  } catch (thrown) {
    if (!(thrown instanceof WrongEncoding)) throw thrown;
    if (mode === 'thorough' || encoding !== UTF8) return failUndecodable(file, encoding);
    return profileAs(connection, file, given, known, 'thorough');
  }
}

const dialectOf = (profile: Profile): CsvDialect => required(profile.dialect, 'the dialect of a CSV file');

export const csvReader: Reader = {
  profile: (connection, file, options, known) => profileAs(connection, file, options, known, 'quick'),

  async relation(_connection, file, profile, plain, others = []): Promise<string> {
    const tables: [InputFile, CsvDialect][] = [];
    for (const each of [{ file, profile }, ...others]) {
      const dialect = dialectOf(each.profile);
      tables.push([await utf8Copy({ ...each.file, signal: file.signal }, dialect.encoding), dialect]);
    }
    return tableRelation(tables, plain);
  },

  convert: convertText,

  explain: (file, problem) =>
    failSource(
      `cannot read ${file.shown}: ${problem.summary.replaceAll(file.spare, file.shown)}`,
      'check its delimiter, quotes and line ends',
    ),

  async locate(_connection, file, profile, row): ReturnType<Required<Reader>['locate']> {
    const dialect = dialectOf(profile);
    const record = recordOfRow(await utf8Copy(file, dialect.encoding), dialect, row);
    return record && { where: `on line ${record.line}`, place: placeOf(file, record) };
  },
};
