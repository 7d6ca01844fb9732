// Reads the CSV that PostgreSQL's COPY wrote for a source.
import { fail } from '../../diagnostics/diagnostic.js';
import { firstRow } from '../../sql/connection.js';
import { type Conversion, convert } from '../../sql/exact-cast.js';
import { filePath } from '../../sql/quote.js';
import { type Dump, type Finding, type InputFile, type Profile, type Reader, rawName } from '../format.js';
import { decimalFor, digitsOf, WIDE_DECIMAL } from '../kinds.js';
import { CSV_SIZES } from '../limits.js';
import { TYPES } from './types.js';

const [NUMERIC, MONEY] = [1700, 790];

/** The type for a column there, and the server's SQL for its text. `item` is the type of an array's items. */
export function fromPostgres(
  sql: string,
  oid: number,
  modifier: number,
  item?: number,
): { type: string; text: string } {
  if (item !== undefined) {
    const { type } = fromPostgres(sql, item, modifier);
    const isPlain = ![WIDE_DECIMAL, 'BLOB', 'INTERVAL', 'JSON'].includes(type);
    return { type: `${isPlain ? type : 'VARCHAR'}[]`, text: `to_json(${sql}::text[])` };
  }
  if (oid === NUMERIC || oid === MONEY) {
    const [precision, scale] = [(modifier - 4) >> 16, (modifier - 4) & 0xffff];
    const isHeld = modifier >= 4 && precision <= 38 && scale <= precision;
    return { type: isHeld ? `DECIMAL(${precision},${scale})` : WIDE_DECIMAL, text: `${sql}::numeric` };
  }
  const [type = 'VARCHAR'] = TYPES.find((entry) => entry[2] === oid) ?? [];
  if (type === 'BLOB') return { type, text: `encode(${sql}, 'hex')` };
  if (type !== 'INTERVAL') return { type, text: sql };
  const part = (name: string): string => `extract(${name} from ${sql})::bigint`;
  const micros = `(${part('hour')} * 60 + ${part('minute')}) * 60000000 + ${part('microseconds')}`;
  return {
    type,
    text: `(${part('year')} * 12 + ${part('month')}) || ' months ' || ${part('day')} || ' days ' || (${micros}) || ' microseconds'`,
  };
}

/** A dump starts with a line of its own, and each row with an empty field, so that no line is empty. */
function rowsOf({ path, dump }: InputFile): string {
  const columns = (dump as Dump).columns.map((_, index) => `${rawName(index)}: 'VARCHAR'`);
  return `read_csv(${filePath(path)}, auto_detect = false, hive_partitioning = false, compression = 'uncompressed', header = true,
    columns = {start: 'VARCHAR', ${columns.join(', ')}}, delim = ',', quote = '"', escape = '"', allow_quoted_nulls = false, ${CSV_SIZES})`;
}

function fromDump(sql: string, { type: own = 'VARCHAR' }: Finding, type: string): Conversion {
  const isList = own.endsWith('[]') && type.endsWith('[]');
  if (own === 'BLOB' && type === own) return { value: `unhex(${sql})` };
  if (!isList) return convert(sql, 'VARCHAR', type);
  const { value, fits = 'true' } = convert('__forge_item', 'VARCHAR', type.slice(0, -2));
  const items = `from_json(${sql}, '["VARCHAR"]')`;
  return {
    value: `list_transform(${items}, lambda __forge_item: ${value})`,
    fits: `json_type(${sql}, '/0') IS DISTINCT FROM 'ARRAY' AND len(list_filter(${items}, lambda __forge_item: __forge_item IS NOT NULL AND (${fits}) IS NOT TRUE)) = 0`,
  };
}

export const postgresReader: Reader = {
  async profile(connection, file): Promise<Profile> {
    const findings: Finding[] = [];
    for (const [position, { name, type }] of (file.dump as Dump).columns.entries()) {
      const [whole, fraction] =
        type === WIDE_DECIMAL
          ? await firstRow(connection, `SELECT ${digitsOf(rawName(position))} FROM ${rowsOf(file)}`)
          : [];
      // A numeric with no set scale gets room for more places than it has today.
      const room = Math.max(Number(fraction), Math.min(10, 38 - Number(whole)));
      findings.push({
        name,
        position,
        type:
          type === WIDE_DECIMAL
            ? decimalFor([{ whole: Number(whole), fraction: Number(fraction) > 0 ? room : 0 }])
            : type,
      });
    }
    return { findings };
  },
  async relation(_connection, file, { findings }): Promise<string> {
    const keys = (file.dump as Dump).order.map((position) => findings[position] as Finding);
    const byValue = keys.map(
      (finding) => fromDump(rawName(finding.position), finding, finding.type ?? 'VARCHAR').value,
    );
    // Values that are equal but spelt differently, such as 0 and -0, are ordered by their text.
    const order = [...byValue, ...keys.map(({ position }) => rawName(position))];
    return `SELECT * FROM ${rowsOf(file)}${keys.length > 0 ? ` ORDER BY ${order.join(', ')}` : ''}`;
  },
  convert: fromDump,
  explain: async (file, problem) =>
    fail(
      'source-invalid',
      `cannot read ${file.shown}: ${problem.summary}`,
      undefined,
      'leave very large values out, with a query',
    ),
  locate: async () => undefined,
};
