// Decides, on DuckDB's syntax tree, whether SQL is a pure query, and finds what it reads.
import { type Diagnostic, error, Failure } from '../../diagnostics/diagnostic.js';
import { quoted, suggest } from '../../diagnostics/wording.js';
import { findNamed, foldName, sameName } from '../../plan/names.js';
import type { Query, SourceLocation } from '../../plan/plan.js';
import { CLOCK_KEYWORDS, CLOCK_MACROS } from '../../sql/clock.js';
import { RESERVED_PREFIX, variable } from '../../sql/quote.js';
import { PURE_TABLE_FUNCTIONS } from './function-catalog.js';
import catalog from './functions.generated.json' with { type: 'json' };
import type { ParsedSql } from './parse.js';
import { descendants, isTree, type Tree, textAt, textsAt, treeAt, treesAt } from './syntax-tree.js';
import { nameOf } from './tokens.js';
import type { UserSql } from './user-sql.js';

export const REFUSED_FUNCTIONS: ReadonlySet<string> = new Set<string>(catalog.refused);
const CLOCK_READERS: ReadonlySet<string> = new Set<string>(catalog.clock);

export interface GuardedSql {
  readonly parsed: ParsedSql;
  /** With each `$name` turned into a read of its bound variable. */
  readonly bound: UserSql;
  /** Names that are not the query's own CTEs. The caller checks that each is a source or task. */
  readonly tables: readonly { readonly name: string; readonly place: SourceLocation }[];
  readonly variables: readonly string[];
  readonly clock: Query['clock'];
}

export function finerClock(a: Query['clock'], b: Query['clock']): Query['clock'] {
  return a === 'instant' || b === 'none' ? a : b;
}

/** Every table reference that no CTE in scope answers. */
function outerTables(value: unknown, ctes: ReadonlySet<string> = new Set(), found: Tree[] = []): Tree[] {
  if (typeof value !== 'object' || value === null) return found;
  if (!isTree(value)) {
    for (const item of Object.values(value)) outerTables(item, ctes, found);
    return found;
  }
  let scope = ctes;
  for (const cte of treesAt(treeAt(value, 'cte_map'), 'map')) {
    outerTables(cte.value, scope, found);
    scope = new Set([...scope, foldName(textAt(cte, 'key'))]);
  }
  if (value.type === 'BASE_TABLE') {
    const ownQualifier =
      !value.catalog_name && (!value.schema_name || sameName(textAt(value, 'schema_name'), 'recurring'));
    if (!ownQualifier || !scope.has(foldName(textAt(value, 'table_name')))) found.push(value);
  }
  for (const key in value) {
    const child = value[key];
    if (key === 'cte_map' || typeof child !== 'object') continue;
    const recursive = value.type === 'RECURSIVE_CTE_NODE' && key === 'right';
    outerTables(child, recursive ? new Set([...scope, foldName(textAt(value, 'cte_name'))]) : scope, found);
  }
  return found;
}

function clockOf(node: Tree): Query['clock'] {
  if (!node.column_names && !node.function_name) return 'none';
  const [column = '', ...qualified] = textsAt(node, 'column_names').map(foldName);
  const keyword = qualified.length === 0 && Object.hasOwn(CLOCK_KEYWORDS, column) ? CLOCK_KEYWORDS[column] : undefined;
  const name = keyword ?? foldName(textAt(node, 'function_name'));
  if (name === 'age' && treesAt(node, 'children').length > 1) return 'none';
  if (CLOCK_READERS.has(name)) return 'instant';
  return Object.hasOwn(CLOCK_MACROS, name) ? (CLOCK_MACROS[name]?.reads ?? 'none') : 'none';
}

/** Why the guard refuses a node, and the fix. */
function violation(node: Tree): readonly [message: string, help: string] | undefined {
  const called = node.function_name ? foldName(textAt(node, 'function_name')) : '';
  if (REFUSED_FUNCTIONS.has(called)) {
    return /random|uuid|seed/.test(called)
      ? [`${called}() gives another result on every run`, 'derive the value from the data, as with hash(id) or md5(id)']
      : [`${called}() reads the state of the engine`, 'a query may depend only on its tables and parameters'];
  }
  if (called && clockOf(node) !== 'none' && (node.catalog || /^(system|pg_catalog)$/i.test(textAt(node, 'schema')))) {
    return [
      `with a schema before it, ${called}() reads the real clock`,
      `write plain ${called}(), which gives the run's --as-of`,
    ];
  }
  if (node.type === 'TABLE_FUNCTION') {
    const name = foldName(textAt(treeAt(node, 'function'), 'function_name'));
    if (PURE_TABLE_FUNCTIONS.includes(name)) return undefined;
    const help = /^read_|_scan$/.test(name)
      ? 'declare the file under sources, and select from its name'
      : `the table functions allowed are ${PURE_TABLE_FUNCTIONS.join(', ')}`;
    return [`${name}() is not a pure table function`, help];
  }
  if (node.type === 'SHOW_REF')
    return ['SHOW, DESCRIBE and SUMMARIZE are not queries', 'use `forge show`, or the profile op'];
  if (node.at_clause) return ['a table has no earlier versions', 'remove the AT clause'];
  const sample = treeAt(node, 'sample');
  if (sample && !(Number(sample.seed) >= 0)) {
    return [
      'a sample without a seed gives other rows on every run',
      'give it one, as in USING SAMPLE 10% (bernoulli, 42)',
    ];
  }
  return undefined;
}

function tableViolation(node: Tree): readonly [message: string, help: string] | undefined {
  const qualifier = [textAt(node, 'catalog_name'), textAt(node, 'schema_name')].filter(Boolean).join('.');
  if (qualifier === '' || sameName(qualifier, 'main')) return undefined;
  const name = `${qualifier}.${textAt(node, 'table_name')}`;
  return [
    `${quoted(name)} is not a source or a task`,
    'name one without a schema; a file must be declared under sources',
  ];
}

/** `{{params.x}}` inside quotes parses, and would be compared as it stands. */
function templatesInText({ written }: ParsedSql, variables: readonly { name: string }[]): Diagnostic[] {
  if (!written.sql.includes('{{')) return [];
  return written.tokens.flatMap((token) => {
    const [, prefix, name = ''] =
      (token.kind !== 'symbol' && /\{\{\s*(params\.)?([^\s{}]+)\s*\}\}/.exec(token.text)) || [];
    if (!prefix && !findNamed(variables, name)) return [];
    return error('template-in-sql', 'SQL takes no {{…}}', written.placeOf(token), `write $${name}, without quotes`);
  });
}

export function guard(parsed: ParsedSql, declared: readonly { readonly name: string }[]): GuardedSql {
  const { written, tree, tokenOf } = parsed;
  const nodes = descendants(tree);
  const problems = templatesInText(parsed, declared);
  const refuse = (node: Tree, found: readonly [string, string] | undefined): void => {
    if (found) problems.push(error('sql-forbidden', found[0], written.placeOf(tokenOf(node)), found[1]));
  };
  for (const node of nodes) refuse(node, violation(node));
  const tables = outerTables(tree);
  for (const node of tables) refuse(node, tableViolation(node));

  const variables = new Set<string>();
  const bound = written.replacing((token) => {
    if (token.text.includes('__') && foldName(nameOf(token)).startsWith(RESERVED_PREFIX)) {
      problems.push(
        error(
          'sql-forbidden',
          `names that start with ${RESERVED_PREFIX} are forge's own`,
          written.placeOf(token),
          'choose another',
        ),
      );
    }
    if (token.kind !== 'param' && token.text !== '?') return undefined;
    const name = findNamed(declared, token.text.slice(1))?.name;
    if (name !== undefined) {
      variables.add(name);
      return variable(name);
    }
    const known = declared.map((each) => `$${each.name}`);
    const help = `declare it under params; ${suggest(token.text, known, 'parameters')}`;
    problems.push(error('unknown-param', `there is no parameter ${token.text}`, written.placeOf(token), help));
    return undefined;
  });
  if (problems.length > 0) throw new Failure(problems);
  return {
    parsed,
    bound,
    tables: tables.map((node) => ({ name: textAt(node, 'table_name'), place: written.placeOf(tokenOf(node)) })),
    variables: [...variables],
    clock: nodes.map(clockOf).reduce(finerClock, 'none'),
  };
}
