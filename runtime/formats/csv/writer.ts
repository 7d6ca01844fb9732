import { ident, literal } from '../../sql/quote.js';
import { familyOf, isNumeric, mapValues } from '../../sql/types.js';
import { copyTo, withLeadingZero } from '../copy-to.js';
import type { Writer } from '../format.js';

/** A spreadsheet runs a cell that starts like this as a formula. An apostrophe keeps it text. */
const FORMULA = String.raw`^([\t\r]|\s*[=+@-])`;

export const csvWriter: Writer = (connection, from, columns, path, options) => {
  const { format, delimiter = format === 'tsv' ? '\t' : ',', header = true, spreadsheet } = options;
  const items = columns.map(({ name, type, unnamedType = type }) => {
    const value = mapValues(ident(name), unnamedType, withLeadingZero);
    if (!spreadsheet) return `${value} AS ${ident(name)}`;
    const text = `CAST(${value} AS VARCHAR)`;
    const escaped = `CASE WHEN regexp_matches(${text}, ${literal(FORMULA)}) THEN '''' || ${text} ELSE ${text} END`;
    const isSafe = isNumeric(type) || familyOf(type) === 'temporal';
    return `${isSafe ? value : escaped} AS ${ident(new RegExp(FORMULA).test(name) ? `'${name}` : name)}`;
  });
  const dialect = `FORMAT csv, DELIMITER ${literal(delimiter)}, HEADER ${header}, COMPRESSION none`;
  return copyTo(connection, `SELECT ${items.join(', ')} FROM ${from}`, path, dialect);
};
