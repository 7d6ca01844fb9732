import { ident, literal } from '../../sql/quote.js';
import { familyOf, isNumeric } from '../../sql/types.js';
import type { Writer } from '../format.js';

/** A spreadsheet runs a cell that starts like this as a formula. An apostrophe keeps it text. */
const FORMULA = String.raw`^([\t\r]|\s*[=+@-])`;

export const csvWriter: Writer = {
  async write(
    connection,
    from,
    columns,
    path,
    { format, delimiter = format === 'tsv' ? '\t' : ',', header = true, spreadsheet },
  ): Promise<void> {
    const items = columns.map(({ name, type }) => {
      if (!spreadsheet) return ident(name);
      const text = `CAST(${ident(name)} AS VARCHAR)`;
      const isSafe = isNumeric(type) || familyOf(type) === 'temporal';
      const value = isSafe
        ? ident(name)
        : `CASE WHEN regexp_matches(${text}, ${literal(FORMULA)}) THEN '''' || ${text} ELSE ${text} END`;
      return `${value} AS ${ident(new RegExp(FORMULA).test(name) ? `'${name}` : name)}`;
    });
    const options = `FORMAT csv, DELIMITER ${literal(delimiter)}, HEADER ${header}, COMPRESSION none, USE_TMP_FILE false`;
    await connection.rows(`COPY (SELECT ${items.join(', ')} FROM ${from}) TO ${literal(path)} (${options})`);
  },
};
