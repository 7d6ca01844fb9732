import { type Diagnostic, error, Failure } from '../../diagnostics/diagnostic.js';
import type { SpecString } from '../../spec/spec-string.js';
import { type Connection, indexOfByte } from '../../sql/connection.js';
import { required } from '../../util/required.js';
import { swallowedLine } from './folded-comments.js';
import { type Parse, parseAll, type Tree } from './syntax-tree.js';
import { isKeyword, type Token } from './tokens.js';
import { UserSql } from './user-sql.js';

export interface ParsedSql {
  readonly written: UserSql;
  /** A query's root node. An expression is the one item of a bare `SELECT`. */
  readonly tree: Tree;
  readonly tokenOf: (node: Tree) => Token | undefined;
}

const EXPRESSION_OPENING = 'SELECT (';

function openingOf({ field }: UserSql): string {
  return field.role === 'query' ? '' : EXPRESSION_OPENING;
}

function statementOf(written: UserSql): string {
  return written.field.role === 'query' ? written.sql : `${EXPRESSION_OPENING}${written.sql})`;
}

/** Mistakes that the wrapping of an expression would hide, or that DuckDB explains badly. */
function checkTokens(written: UserSql): Diagnostic | undefined {
  const { tokens, field } = written;
  if (tokens.length === 0)
    return error('sql-syntax', `the ${field.role} is empty`, field.place, 'write one, or remove the key');
  if (field.text.includes('\0'))
    return error('sql-syntax', 'the SQL holds a NUL character', field.place, 'write it as chr(0)');
  const at = (token: Token, code: 'sql-syntax' | 'sql-forbidden', message: string, help: string): Diagnostic =>
    error(code, message, written.placeOf(token), help);
  const open: Token[] = [];
  for (const token of tokens) {
    if (token.kind !== 'symbol') continue;
    if ('([{'.includes(token.text)) open.push(token);
    if (')]}'.includes(token.text)) open.pop();
    if (token.depth < 0)
      return at(token, 'sql-syntax', `this ${token.text} closes nothing`, 'remove it, or add the opening bracket');
    if (token.text === ';') {
      return at(
        token,
        'sql-forbidden',
        `only one ${field.role} is allowed here`,
        'remove the semicolon, and make a task of each query',
      );
    }
    if (token.text === ',' && token.depth === 0 && field.role === 'expression') {
      return at(
        token,
        'sql-syntax',
        'one expression is wanted here, not a list',
        'join conditions with "and"; give each column its own entry',
      );
    }
  }
  return open[0] && at(open[0], 'sql-syntax', `this ${open[0].text} is never closed`, 'add the closing bracket');
}

function explain(written: UserSql, parse: Parse & { error: true }): Diagnostic {
  const { tokens } = written;
  const braces = tokens.find((token, index) => token.text === '{' && tokens[index + 1]?.text === '{');
  if (braces) {
    const help = 'write a parameter as $name, a for_each item as $item, and a table by its name';
    return error('template-in-sql', 'SQL takes no {{…}}', written.placeOf(braces), help);
  }
  if (parse.error_type !== 'parser') {
    const pivot = tokens.find((token) => isKeyword(token, 'pivot', 'pivot_wider'));
    if (pivot && !isKeyword(tokens[0], 'create', 'insert', 'copy')) {
      const help = "list them, as in ON region IN ('eu', 'us'), or use the pivot op";
      return error(
        'sql-forbidden',
        'a PIVOT needs its values, so that its columns are known',
        written.placeOf(pivot),
        help,
      );
    }
    const help = 'write a SELECT; declare files under sources, and write them with output';
    return error('sql-forbidden', 'only a query is allowed here', written.placeOf(tokens[0]), help);
  }
  // The parser counts code points.
  const offset =
    [...statementOf(written)].slice(0, Number(parse.position ?? 0)).join('').length - openingOf(written).length;
  const pastEnd = offset >= written.sql.length || parse.error_message.includes('end of input');
  const token = written.tokenAt(pastEnd ? written.sql.length : offset);
  const message = pastEnd
    ? `the ${written.field.role} stops short`
    : (parse.error_message.split('\n')[0] ?? '').slice(0, 200);
  const help = pastEnd
    ? 'something is missing after this'
    : 'look here and just before; a name with a space, or one that is a keyword, goes in double quotes';
  return error('sql-syntax', message, written.placeOf(token), help);
}

/** The syntax trees of a pipeline's SQL, parsed many to a call. */
export class Parses {
  readonly #results = new Map<SpecString, ParsedSql | Diagnostic>();

  constructor(private readonly connection: Connection) {}

  async add(fields: Iterable<SpecString>): Promise<void> {
    const pending: UserSql[] = [];
    for (const field of new Set(fields)) {
      if (this.#results.has(field)) continue;
      const written = UserSql.of(field);
      const mistake = swallowedLine(field) ?? checkTokens(written);
      if (mistake) this.#results.set(field, mistake);
      else pending.push(written);
    }
    const parses = await parseAll(this.connection, pending.map(statementOf));
    for (const [index, written] of pending.entries())
      this.#results.set(written.field, this.#read(written, required(parses[index], 'a syntax tree')));
  }

  get(field: SpecString): ParsedSql {
    const result = required(this.#results.get(field), `the syntax tree of ${field.text}`);
    if ('code' in result) throw new Failure([result]);
    return result;
  }

  #read(written: UserSql, parse: Parse): ParsedSql | Diagnostic {
    if (parse.error) return explain(written, parse);
    const [only, second] = parse.statements ?? [];
    if (!only || second)
      return error('sql-forbidden', 'only one query is allowed here', written.field.place, 'make a task of each query');
    const statement = statementOf(written);
    const tokenOf = ({ query_location: byte }: Tree): Token | undefined =>
      byte === undefined || byte > statement.length * 4
        ? undefined
        : written.tokenAt(indexOfByte(statement, byte) - openingOf(written).length);
    return { written, tree: only.node, tokenOf };
  }
}
