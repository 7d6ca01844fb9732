// JSON has dates in a spelling other than ISO only where the source's `date_format` says so.
import type { Connection } from '../../sql/connection.js';
import { familyOf } from '../../sql/types.js';
import { type Finding, rawName } from '../format.js';
import { KIND, kindOfText } from '../kinds.js';
import { respell } from '../spelling/spelling.js';

const SAMPLE_VALUES = 1000;
const TIMES = KIND.date | KIND.timestamp | KIND.zonedTimestamp;

/** A column takes the format if most of its first values follow it. The rest are checked when they are read. */
export async function withDateFormat(
  connection: Connection,
  relation: string,
  finding: Finding,
  type: string | undefined,
  format: string,
): Promise<Finding> {
  const { kinds = 0, shape, position } = finding;
  const mayBeDates = kinds === KIND.smallInteger || kinds & (KIND.text | KIND.date);
  if (shape || !mayBeDates || (type !== undefined && familyOf(type) !== 'temporal')) return finding;
  const text = rawName(position);
  const sample = await connection.rows(
    `SELECT ${text}, ${respell(text, format)} FROM (SELECT ${text} FROM (${relation}) WHERE trim(${text}) <> '' LIMIT ${SAMPLE_VALUES})`,
  );
  const isCompact = ([written]: readonly unknown[]): boolean => /^\d{8}$|^\d{14}$/.test(String(written));
  if (type === undefined && kinds === KIND.smallInteger && !sample.every(isCompact)) return finding;
  const dates = sample.map(([, plain]) => kindOfText(String(plain))).filter((kind) => kind & TIMES);
  if (type === undefined && (dates.length === 0 || dates.length * 2 < sample.length)) return finding;
  return { ...finding, spelling: format, kinds: dates.reduce((bits, kind) => bits | kind, 0) };
}
