import { collect, type Diagnostic, Failure, fail } from '../diagnostics/diagnostic.js';
import { quoted } from '../diagnostics/wording.js';
import type { PathTemplate, SourceDeclaration, SourceLocation, SourceOrigin } from '../plan/plan.js';
import type { SourceSpec } from '../spec/files.js';
import type { SpecString } from '../spec/spec-string.js';
import { type Connection, SqlError } from '../sql/connection.js';
import { literal } from '../sql/quote.js';
import { variablesIn } from '../templates/placeholders.js';
import { defineSource } from './definition.js';
import type { ExpandedTask } from './drafts.js';
import type { Permissions } from './policy.js';
import { isKeyword, type Token, tokenize } from './sql/tokens.js';
import { resolveType } from './values.js';

type Origin = SourceOrigin & Pick<SourceDeclaration, 'place' | 'options'>;

export function pathTemplate(field: SpecString, draft?: ExpandedTask): PathTemplate {
  return { text: field.text, item: draft?.item?.value, place: field.place };
}

/** Turns a spreadsheet's date format, such as DD/MM/YYYY, into one for `strptime`. */
function toStrptime(format: string): string {
  const codes = {
    yyyy: '%Y',
    yy: '%y',
    mmmm: '%B',
    mmm: '%b',
    mm: '%m',
    m: '%m',
    dd: '%d',
    d: '%d',
    hh: '%H',
    ss: '%S',
  };
  return format.replace(/(?<=hh:)mm|yyyy|yy|m{1,4}|dd?|hh|ss/gi, (code, at) =>
    format[at - 1] === ':' && /^m/i.test(code) ? '%M' : codes[code.toLowerCase() as keyof typeof codes],
  );
}

async function dateFormatOf(connection: Connection, written: string, place: SourceLocation): Promise<string> {
  const format = written.includes('%') ? written : toStrptime(written);
  const refuse = (reason: string): never =>
    fail(
      'invalid-value',
      `the date_format ${quoted(written)} ${reason}`,
      place,
      'write one such as "%d/%m/%Y" or "%b %d %Y %H:%M"',
    );
  if (!/%-?[Yy]/.test(format)) refuse('has no year');
  if (/%-?M/.test(format) && !/%-?[HI]/.test(format)) refuse('has %M, which is the minute; the month is %m');
  await connection.rows(`SELECT try_strptime('', ${literal(format)})`).catch((thrown: unknown) => {
    if (!(thrown instanceof SqlError)) throw thrown;
    refuse(`is not understood: ${thrown.summary}`);
  });
  return format;
}

/** `$name`, or `{{params.name}}` inside or outside quotes. */
function isParameter({ kind, text }: Token, at: number, tokens: readonly Token[]): boolean {
  const opensTemplate = text === '{' && tokens[at + 1]?.text === '{';
  return kind === 'param' || opensTemplate || variablesIn(text).some(([name]) => name === 'params');
}

async function originOf(
  connection: Connection,
  spec: SourceSpec,
  place: SourceLocation,
  permissions: Permissions,
): Promise<Origin> {
  if ('path' in spec) {
    const {
      path,
      columns,
      description,
      date_format: written,
      keep_empty_rows: keepsEmptyRows,
      header_rows: headerRows,
      short_rows: shortRows,
      filename,
      ...options
    } = spec;
    const dateFormat = written === undefined ? undefined : await dateFormatOf(connection, written, path.place);
    const column = filename === 'true' ? 'filename' : filename === 'false' ? undefined : filename || undefined;
    const read = { ...options, dateFormat, keepsEmptyRows, headerRows, shortRows, filename: column };
    return { kind: 'file', path: pathTemplate(path), place: path.place, options: read };
  }
  const { postgres, table, query } = spec;
  const field = table ?? query;
  if (!field || (table && query))
    return fail(
      field ? 'conflicting-keys' : 'missing-key',
      'a PostgreSQL source has either a table or a query',
      place,
      'give one of the two',
    );
  const refusals = query ? permissions.refuseSql('a query', query.place) : [];
  if (refusals.length > 0) throw new Failure(refusals);
  const tokens = tokenize(query?.text ?? '');
  if (tokens.some(isParameter))
    fail('sql-forbidden', "a source's query cannot take parameters", field.place, 'filter in a task');
  const isOrdered = tokens.some(
    (token, at) => token.depth === 0 && isKeyword(token, 'order') && isKeyword(tokens[at + 1], 'by'),
  );
  const end = tokens.at(-1)?.text === ';' ? tokens.at(-1)?.start : undefined;
  const read = { env: postgres.env, table: table?.text, query: query?.text.slice(0, end), isOrdered };
  return { kind: 'postgres', ...read, place: field.place, options: {} };
}

export async function declareSource(
  connection: Connection,
  name: string,
  place: SourceLocation,
  spec: SourceSpec,
  permissions: Permissions,
): Promise<SourceDeclaration> {
  const { columns = [], description } = spec;
  const problems: Diagnostic[] = [];
  const origin = await collect(problems, () => originOf(connection, spec, place, permissions));
  const declared = [];
  for (const { key, value } of columns) {
    const field = value.type;
    const type = field && (await collect(problems, () => resolveType(connection, field.text, field.place)));
    if (type) declared.push({ name: key.text, type, place: key.place });
  }
  if (!origin || problems.length > 0) throw new Failure(problems);
  return {
    name,
    description,
    meaning: defineSource(name, spec).digest,
    ...origin,
    declared,
    notes: columns.flatMap(({ key, value }) =>
      value.description ? { name: key.text, description: value.description } : [],
    ),
  };
}
