import { counted } from '../../diagnostics/wording.js';
import type { Assertion, Check, Query } from '../../plan/plan.js';
import { type Cell, type Connection, firstRow, SqlError } from '../../sql/connection.js';
import { SELF } from '../../sql/quote.js';
import type { JobResources, Jobs, Verdict } from '../jobs.js';
import { firstRows, type Over, withTables } from './environment.js';

const SAMPLE_ROWS = 5;
const HOLDS: Verdict = { failingRows: 0 };

/** The failing count and the problem, for a check that can share a scan. */
function aggregatesOf(check: Check): string | undefined {
  if (check.form === 'rows') return `count(*) FILTER (WHERE ${check.failing}), NULL`;
  return check.form === 'measure' ? `${check.count}, ${check.problem}` : undefined;
}

const holdsInScan = (check: Check, [count, problem]: readonly (Cell | undefined)[]): boolean =>
  check.form === 'rows' ? Number(count) === 0 : problem === null;

/** Queries that read all that an assertion and its sample of failing rows do. */
function queriesOf({ check, ...needs }: Assertion): Query[] {
  if (check.form === 'query') return [check.sql, check.suspect ?? []].flat().map((sql) => ({ ...needs, sql }));
  const sql = `SELECT * FROM ${SELF} CROSS JOIN (SELECT ${aggregatesOf(check) ?? 'NULL'} FROM ${SELF})`;
  return [{ ...needs, sql, determinism: { ...needs.determinism, scanOrder: true } }];
}

/** A query that reads all that tells whether the assertion holds. */
export function decidingQuery({ check, ...needs }: Assertion): Query {
  if (check.form === 'query') return { ...needs, sql: check.suspect ?? `SELECT count(*) FROM (${check.sql})` };
  return { ...needs, sql: `SELECT ${aggregatesOf(check) ?? 'NULL'} FROM ${SELF}` };
}

async function failing(
  connection: Connection,
  count: Cell | undefined,
  rowsSql: string | undefined,
  problem?: string,
): Promise<Verdict> {
  const failingRows = Number(count);
  return {
    failingRows,
    problem: problem ?? `${counted(failingRows, 'row')} ${failingRows === 1 ? 'fails' : 'fail'}`,
    sample: rowsSql === undefined ? undefined : await firstRows(connection, rowsSql, SAMPLE_ROWS),
  };
}

async function evaluate(connection: Connection, check: Check, scanned: readonly Cell[] | undefined): Promise<Verdict> {
  if (check.form === 'static') return check.problem === undefined ? HOLDS : { failingRows: 0, problem: check.problem };
  if (check.form === 'query') {
    if (check.suspect && !(await firstRow(connection, check.suspect))[0]) return HOLDS;
    const [count] = await firstRow(connection, `SELECT count(*) FROM (${check.sql})`);
    return Number(count) === 0 ? HOLDS : failing(connection, count, check.sql);
  }
  if (check.form === 'exit' || check.form === 'stream') throw new Error('an assertion on a command was sent to DuckDB');
  const [count, problem] = scanned ?? (await firstRow(connection, `SELECT ${aggregatesOf(check)} FROM ${SELF}`));
  if (holdsInScan(check, [count, problem])) return HOLDS;
  const failingRows = check.failing && `SELECT * FROM ${SELF} WHERE ${check.failing}`;
  return failing(connection, count, failingRows, problem?.toString());
}

const sharedScanOf = (sharing: readonly Assertion[]): string =>
  `SELECT ${sharing.map(({ check }) => aggregatesOf(check)).join(', ')} FROM ${SELF}`;

/** Tells only whether there is nothing to report. */
async function allHold(connection: Connection, assertions: readonly Assertion[], over: Over): Promise<boolean> {
  const sharing = assertions.filter(({ check }) => aggregatesOf(check));
  const scanned = sharing.length > 0 ? await firstRow(connection, over(sharedScanOf(sharing))) : [];
  if (!sharing.every(({ check }, index) => holdsInScan(check, scanned.slice(2 * index)))) return false;
  for (const assertion of assertions) {
    const { check } = assertion;
    if (check.form === 'static' && check.problem !== undefined) return false;
    if (check.form === 'query' && (await firstRow(connection, over(decidingQuery(assertion).sql)))[0]) return false;
  }
  return true;
}

/** Evaluates every assertion. One that DuckDB cannot evaluate does not hold, and does not hide the others. */
export function audit(
  connection: Connection,
  { assertions, environment }: Jobs['audit']['job'],
  binding: JobResources['binding'],
): Promise<Verdict[]> {
  return withTables(
    connection,
    { environment, queries: assertions.flatMap(queriesOf), binding },
    async (over) => ((await allHold(connection, assertions, over)) ? assertions.map(() => HOLDS) : undefined),
    () => evaluateAll(connection, assertions),
  );
}

async function evaluateAll(connection: Connection, assertions: readonly Assertion[]): Promise<Verdict[]> {
  const rethrowUnlessSql = (thrown: unknown): SqlError => {
    if (thrown instanceof SqlError) return thrown;
    throw thrown;
  };
  const sharing = assertions.filter(({ check }) => aggregatesOf(check));
  const scanned = sharing.length > 0 ? await firstRow(connection, sharedScanOf(sharing)).catch(rethrowUnlessSql) : [];
  const verdicts: Verdict[] = [];
  for (const assertion of assertions) {
    const at = 2 * sharing.indexOf(assertion);
    const cells = scanned instanceof SqlError ? undefined : scanned.slice(at, at + 2);
    const verdict = await evaluate(connection, assertion.check, cells).catch(rethrowUnlessSql);
    verdicts.push(
      verdict instanceof SqlError
        ? { failingRows: 0, problem: `it could not be evaluated: ${verdict.summary}`, undecided: true }
        : verdict,
    );
  }
  return verdicts;
}
