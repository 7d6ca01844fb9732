// Writes the outputs of one connection, within its transaction, and verifies that no other table's rows changed.
import { type Diagnostic, fail, warning } from '../../diagnostics/diagnostic.js';
import { counted, listed } from '../../diagnostics/wording.js';
import { checkGenerated } from './computed-columns.js';
import { changedRows, changesRows, type ForeignKey, foreignKeysTo, pointsAt } from './foreign-keys.js';
import { MODES } from './modes.js';
import type { Server } from './server.js';
import { asOneStatement, type Statement } from './statements.js';
import { prepareWrite, type ResolvedRequest, type TableWrite } from './table-write.js';
import { sharesRows } from './target-table.js';
import { failWrite, KEEP_NEEDED_ROWS, SEE_ALL_ROWS, UNCHANGED, writing } from './write-errors.js';

interface Step extends Statement {
  readonly write: TableWrite;
}

interface DoneStep extends Step {
  readonly rows: number;
}

/** A table whose rows the steps could change without naming it. */
interface DependentTable {
  readonly storage: readonly number[];
  readonly write: TableWrite;
  readonly mayChange: (step: DoneStep) => boolean;
  readonly message: string;
  readonly help: string;
}

function dependentsOf(write: TableWrite, keys: readonly ForeignKey[]): DependentTable[] {
  const { table } = write;
  const referring = keys
    .filter((key) => pointsAt(key, table))
    .flatMap(({ name, child, parentColumns, onDelete, onUpdate }) => {
      const through = (action: string, mayChange: DependentTable['mayChange']): DependentTable => ({
        storage: child.storage,
        write,
        mayChange,
        message: `the result drops a key of ${table.name} that ${child.name} refers to, and the constraint ${name} (${action}) would change rows there`,
        help: KEEP_NEEDED_ROWS,
      });
      const setsKey = ({ assigns }: Step): boolean =>
        assigns.some((column) => table.isView || parentColumns.includes(column));
      return [
        ...(changesRows(onDelete) ? [through(`ON DELETE ${onDelete}`, ({ verb }) => verb === 'delete')] : []),
        ...(changesRows(onUpdate) ? [through(`ON UPDATE ${onUpdate}`, setsKey)] : []),
      ];
    });
  // ONLY does not reach through a view.
  const inheriting = (table.isView ? table.heirs : []).map(
    ({ oid, name }): DependentTable => ({
      storage: [oid],
      write,
      mayChange: ({ verb }) => verb !== 'insert',
      message: `writing the view ${table.name} would change rows of ${name}, which inherits from its table`,
      help: `name the table itself; ${UNCHANGED}`,
    }),
  );
  return [...referring, ...inheriting];
}

async function execute(server: Server, steps: readonly [Step, ...Step[]]): Promise<number[]> {
  try {
    if (steps.length === 1) return [(await server.client.query(steps[0].sql)).rowCount ?? 0];
    return ((await server.rows(asOneStatement(steps)))[0] ?? []).map(Number);
  } catch (thrown) {
    const writes = steps.map(({ write }) => write);
    return failWrite(server, writes, thrown);
  }
}

/** A trigger that files appended rows in other tables is common, so for `append` this is only a warning. */
function checkRowCount({ write: { table, output, place }, verb, rows }: DoneStep, expected: number): Diagnostic[] {
  if (rows >= expected) return [];
  const message = `row security, a trigger or a rule of ${table.name} held back the ${verb} of ${counted(expected - rows, 'row')}`;
  if (output.mode === 'append') return [warning('output-differs', message, place)];
  return fail('database-failed', message, place, `check its triggers and rules, ${SEE_ALL_ROWS}`);
}

/** Runs steps as one statement. */
async function runSteps(server: Server, steps: readonly Step[], keys: readonly ForeignKey[]): Promise<Diagnostic[]> {
  const [first, ...rest] = steps;
  if (!first) return [];
  const expected: number[] = [];
  for (const step of steps) {
    const { table } = step.write;
    const canCount = table.maySkipRows && (table.isReadable || step.verb === 'insert');
    expected.push(canCount ? Number(await server.value(step.expected)) : 0);
  }
  const dependents = [...new Set(steps.map(({ write }) => write))].flatMap((write) => dependentsOf(write, keys));
  const oids = [...new Set(dependents.flatMap(({ storage }) => storage))];
  const before = await changedRows(server, oids);
  const counts = await execute(server, [first, ...rest]);
  const after = await changedRows(server, oids);
  const done = steps.map((step, index): DoneStep => ({ ...step, rows: counts[index] ?? 0 }));

  for (const dependent of dependents) {
    const { storage, write, mayChange, message, help } = dependent;
    if (!done.some((step) => step.write === write && step.rows > 0 && mayChange(step))) continue;
    if (!before || !after)
      fail(
        'database-failed',
        `cannot verify that writing ${write.table.name} leaves other tables alone, as track_counts is off`,
        write.place,
        `turn it on, or use mode: merge; ${UNCHANGED}`,
      );
    const changed = storage.reduce((sum, oid) => sum + (after.get(oid) ?? 0) - (before.get(oid) ?? 0), 0);
    const own = done.filter((step) => step.verb !== 'insert' && sharesRows(step.write.table, dependent));
    if (changed > own.reduce((sum, { rows }) => sum + rows, 0)) fail('database-failed', message, write.place, help);
  }
  return done.flatMap((step, index) => checkRowCount(step, expected[index] ?? 0));
}

/** The replaced tables that only one another refer to. They can be emptied before anything is written. */
function freeToEmpty(writes: readonly TableWrite[], keys: readonly ForeignKey[]): TableWrite[] {
  const isCovered = ({ child }: ForeignKey): boolean =>
    writes.some(({ table }) => child.storage.every((oid) => table.storage.includes(oid)));
  const free = writes.filter(({ table }) => keys.every((key) => !pointsAt(key, table) || isCovered(key)));
  return free.length === writes.length ? free : freeToEmpty(free, keys);
}

/** The statements of each group of steps, in the order in which they run. */
async function planSteps(
  server: Server,
  writes: readonly TableWrite[],
  keys: readonly ForeignKey[],
): Promise<Step[][]> {
  const replaced = writes.filter(({ output }) => output.mode === 'replace');
  const emptied = freeToEmpty(replaced, keys);
  const refersTo = (key: ForeignKey, { table }: TableWrite): boolean => sharesRows(key.child, table);
  // The server takes no table with rules as a part of a larger statement.
  const isLinked = (write: TableWrite): boolean =>
    !write.table.hasRules &&
    keys.some(
      (key) =>
        refersTo(key, write) ||
        (pointsAt(key, write.table) && (write.output.mode === 'replace' || writes.some((each) => refersTo(key, each)))),
    );
  const emptying: Step[] = [];
  const together: Step[] = [];
  const apart: Step[][] = [];
  for (const write of writes) {
    const remaining = keys.filter((key) => pointsAt(key, write.table) && !emptied.some((each) => refersTo(key, each)));
    const statements = await writing(server, write, () => MODES[write.output.mode](server, write, remaining));
    // The parts of one statement do not see one another's rows, which a merge needs to.
    const followsOther = together.some(
      (step) =>
        sharesRows(step.write.table, write.table) && [step.write, write].some(({ output }) => output.mode === 'merge'),
    );
    for (const statement of statements) {
      const step = { ...statement, write };
      if (!isLinked(write) || followsOther) apart.push([step]);
      else if (emptied.includes(write) && step.verb === 'delete') emptying.push(step);
      else together.push(step);
    }
  }
  return [emptying, together, ...apart];
}

function inheritanceWarnings({ table, output, place }: TableWrite): Diagnostic[] {
  if (table.heirs.length === 0 || table.isView || output.mode === 'append') return [];
  const message = `a query of ${table.name} also gives the rows of ${listed(table.heirs)}, which inherit from it and are left as they are`;
  return [warning('output-differs', message, place, `read it as ONLY ${table.name}`)];
}

export interface Written {
  readonly writes: readonly TableWrite[];
  readonly warnings: readonly Diagnostic[];
}

export async function writeTables(server: Server, requests: readonly ResolvedRequest[]): Promise<Written> {
  // Readers go on seeing the old rows, and other writers wait. One order for all runs avoids a deadlock.
  const locked = requests.filter(({ output }) => output.mode !== 'append').sort((a, b) => a.table.oid - b.table.oid);
  for (const request of locked)
    await writing(server, request, () => server.rows(`LOCK TABLE ${request.table.only} IN SHARE ROW EXCLUSIVE MODE`));
  const writes: TableWrite[] = [];
  for (const [number, request] of requests.entries())
    writes.push(await writing(server, request, () => prepareWrite(server, request, number)));
  const hidden = writes.find(({ table, output }) => table.mayHideRows && output.mode === 'replace');
  if (hidden)
    fail(
      'database-failed',
      `row security may hide rows of ${hidden.table.name} from this role, so it cannot be replaced`,
      hidden.place,
      SEE_ALL_ROWS,
    );

  const tables = writes.map(({ table }) => table);
  const keys = await foreignKeysTo(server, tables);
  const warnings: Diagnostic[] = [];
  await server.rows('SET CONSTRAINTS ALL DEFERRED');
  for (const steps of await planSteps(server, writes, keys)) warnings.push(...(await runSteps(server, steps, keys)));
  await server.rows('SET CONSTRAINTS ALL IMMEDIATE').catch((thrown: unknown) => failWrite(server, writes, thrown));
  for (const write of writes)
    warnings.push(
      ...(await writing(server, write, () => checkGenerated(server, write))),
      ...inheritanceWarnings(write),
    );
  return { writes, warnings };
}
