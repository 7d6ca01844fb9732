// SQL that assigns a value's text to a column. The server refuses much that it would have to cut, but it rounds
// numbers, money and times silently, so each kind of type has a test that nothing was lost.
import { postgresType } from '../../formats/postgres/writer.js';
import { familyOf, isNumeric, parseType } from '../../sql/types.js';
import type { BaseType, TargetColumn } from './target-table.js';

export interface Assignment {
  /** Has no modifier or domain, so that the column's own rules apply when it is assigned. */
  readonly value: string;
  /** True where the column holds a value that is not null with nothing lost. */
  readonly fits: string;
}

interface Rule {
  /** The types that the text is cast through. */
  readonly casts: readonly string[];
  readonly isKept: (stored: string, text: string) => string;
}

const matches = (text: string, pattern: string): string => `${text} ~* '${pattern}'`;

// These patterns have no backslash, whose meaning depends on standard_conforming_strings.
const NANOSECONDS = '[.][0-9]{6,}[1-9]';
const CLOCK = '^ *[0-9]{1,2}:[0-9]{2}(:[0-9]{2}([.][0-9]*)?)? *([ap]m)? *';
const PLAIN_NUMBER = '^ *[+-]?[0-9]*[.]?[0-9]*(e[+-]?[0-9]+)? *$';

const isText = (own: string): boolean => familyOf(own) === 'text';

function numberRule(own: string, { sql, name }: BaseType): Rule {
  if (own === 'BOOLEAN') return { casts: ['boolean', 'integer', sql], isKept: () => 'true' };
  if (name === 'oid') return { casts: [sql], isKept: (stored, text) => `${stored}::bigint = ${text}::numeric` };
  if (!name.startsWith('float'))
    return { casts: ['numeric', sql], isKept: (stored, text) => `${stored}::numeric = ${text}::numeric` };
  // The cast of a float to numeric keeps only 15 digits, and its text keeps them all.
  const printsSame = (stored: string, text: string): string => `${stored}::text::numeric = ${text}::numeric`;
  return {
    casts: [sql],
    isKept: (stored, text) =>
      own === 'DOUBLE'
        ? `(${stored}::float8 = ${text}::float8 OR ${printsSame(stored, text)})`
        : printsSame(stored, text),
  };
}

function timeRule(own: string, { sql, name }: BaseType): Rule {
  const tests: Readonly<Record<string, Rule['isKept']>> = {
    // As intervals, 30 days equal a month.
    interval: (stored, text) => `${stored}::text = ${text}::interval::text`,
    time: (stored, text) => `${stored} = ${text}::time AND ${matches(text, `${CLOCK}$`)}`,
    timetz: (stored, text) => `${stored} = ${text}::timetz AND ${matches(text, CLOCK)}`,
  };
  // Without a year of four digits, the server would guess at 01/02/03 and read "now" from its clock.
  const sameInstant: Rule['isKept'] = (stored, text) =>
    `${stored}::timestamptz = ${text}::timestamptz AND ${matches(text, '[0-9]{4}|infinity')}`;
  const test = tests[name] ?? sameInstant;
  return {
    casts: [sql],
    isKept: (stored, text) =>
      isNumeric(own) ? 'false' : `${test(stored, text)} AND NOT ${matches(text, NANOSECONDS)}`,
  };
}

/** What each range type drops from its bounds. */
function rangeLoss(name: string): string {
  if (name.startsWith('date')) return ':';
  if (name.startsWith('tstz')) return NANOSECONDS;
  return name.startsWith('ts') ? `${NANOSECONDS}|:[0-9.]+ *[a-z+-]` : '$.';
}

function ruleFor(own: string, base: BaseType): Rule {
  const { sql, name, category } = base;
  if (['int2', 'int4', 'int8', 'numeric', 'money', 'float4', 'float8', 'oid'].includes(name))
    return numberRule(own, base);
  if (['date', 'timestamp', 'timestamptz', 'time', 'timetz', 'interval'].includes(name)) return timeRule(own, base);
  if (name === 'bpchar') return { casts: [sql], isKept: (stored, text) => `${stored}::text = rtrim(${text}, ' ')` };
  if (category === 'S' || name === 'char')
    return { casts: [sql], isKept: (stored, text) => `${stored}::text = ${text}` };
  if (category === 'V') return { casts: ['varbit'], isKept: (stored, text) => `${stored}::varbit = ${text}::varbit` };
  if (category === 'R') return { casts: [sql], isKept: (_, text) => `NOT ${matches(text, rangeLoss(name))}` };
  // The fields of a row and the points of a shape may be rounded, so these must print the digits that they were given.
  const digits = (value: string): string => `regexp_replace(${value}, '[^1-9]', '', 'g')`;
  if (category === 'C' || category === 'G')
    return { casts: [sql], isKept: (stored, text) => `${digits(`${stored}::text`)} = ${digits(text)}` };
  return { casts: [sql], isKept: () => 'true' };
}

function toScalar(text: string, own: string, { type, base }: TargetColumn): Assignment {
  const ownName = postgresType(own);
  if (base.name === 'json' || base.name === 'jsonb') {
    const isJson = ownName === 'json' || isText(own);
    return { value: `${isJson ? text : `to_json(${text}::${ownName})`}::${base.sql}`, fits: 'true' };
  }
  // A string column gets the server's spelling of the value.
  const spelt = base.category === 'S' ? `${text}::${ownName}::text` : text;
  const { casts, isKept } = ruleFor(own, base);
  const value = [spelt, ...casts].join('::');
  const fits = isKept(`${value}::${type}`, spelt);
  if (base.name !== 'money' || !isText(own)) return { value, fits };
  // Text such as $1,200.50 is in the spelling of lc_monetary, and fits if it prints the same again.
  const either = (plain: string, other: string): string =>
    `CASE WHEN ${matches(text, PLAIN_NUMBER)} THEN ${plain} ELSE ${other} END`;
  return { value: either(value, `${text}::money`), fits: either(fits, `${text}::money::text = ${text}`) };
}

/** The items of a list as `text[]`, and a test that none was changed on the way. */
function itemsOf(text: string, own: string): { readonly items: string; readonly type: string; readonly fits: string } {
  let tree = parseType(own);
  while (tree.kind === 'list') tree = tree.item;
  const type = tree.kind === 'leaf' ? tree.name : 'JSON';
  // A list of lists or of structs arrives as JSON, and any other as an array's literal.
  if (postgresType(own) !== 'json') return { items: `${text}::text[]`, type, fits: 'true' };
  if (type === 'JSON') {
    const items = `CASE WHEN ${text} IS NOT NULL THEN ARRAY(SELECT json_array_elements_text(${text}::json)) END`;
    return { items, type, fits: 'true' };
  }
  // The two syntaxes differ in their brackets and escapes, which text must therefore not hold.
  const items = `translate(${text}, '[]', '{}')::text[]`;
  return { items, type, fits: isText(type) ? `to_jsonb(${items}) = ${text}::jsonb` : 'true' };
}

function toArray(text: string, own: string, column: TargetColumn): Assignment {
  const { items, type, fits } = itemsOf(text, own);
  const { casts, isKept } = ruleFor(type, column.base);
  const value = [items, ...casts.map((each) => `${each}[]`)].join('::');
  const pairs = `SELECT unnest(${value}::${column.type}) AS stored, unnest(${items}) AS given`;
  const lost = `given IS NOT NULL AND (${isKept('stored', 'given')}) IS NOT TRUE`;
  return { value, fits: `${fits} AND NOT EXISTS (SELECT FROM (${pairs}) AS pair WHERE ${lost})` };
}

/** `text` is SQL for a value of the DuckDB type `own`, as `writeForCopy` spelt it. */
export function assign(text: string, own: string, column: TargetColumn): Assignment {
  const isSameType = column.type === postgresType(own);
  if (isSameType) return { value: `${text}::${column.type}`, fits: 'true' };
  return column.base.isArray ? toArray(text, own, column) : toScalar(text, own, column);
}
