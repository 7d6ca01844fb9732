// A column with no value has no type of its own, so it is given one with which its readers compile.
import type { Compilation } from '../compiler/compile.js';
import type { Diagnostic } from '../diagnostics/diagnostic.js';
import type { Source } from '../plan/plan.js';

/** By source and column, as `keyOf` joins them. */
export type StandInTypes = ReadonlyMap<string, string>;

const TYPES = ['BIGINT', 'DOUBLE', 'DATE', 'TIMESTAMP', 'BOOLEAN', 'JSON', 'VARCHAR[]'];

/** The errors that a column's type can cause. */
const CODES = ['type-mismatch', 'sql-invalid', 'invalid-value', 'value-unfit', 'unknown-function'];

/** Bounds the search where no types will do. */
const TRIALS_A_COLUMN = 30;

const keyOf = (source: string, column: string): string => JSON.stringify([source, column]);

export function withStandInTypes(source: Source, types: StandInTypes): Source {
  const typeOf = (name: string): string | undefined =>
    source.empty?.includes(name) ? types.get(keyOf(source.name, name)) : undefined;
  return {
    ...source,
    columns: source.columns.map((column) => ({ ...column, type: typeOf(column.name) ?? column.type })),
  };
}

const isSame = (a: Diagnostic, b: Diagnostic): boolean =>
  a.message === b.message && a.file === b.file && a.line === b.line && a.column === b.column;

interface Trial<T> {
  readonly types: StandInTypes;
  readonly result: T;
  readonly errors: readonly Diagnostic[];
}

/**
 * A column is to blame for an error if another type for it makes that error go or change. The search tries each type for
 * such a column, and goes on to the next error. Where it fails, it gives the trial that got furthest.
 */
export async function compileWithStandIns<T extends { readonly compilation: Compilation }>(
  compile: (types: StandInTypes) => Promise<T>,
): Promise<Trial<T>> {
  let trials = 0;
  const trial = async (types: StandInTypes): Promise<Trial<T>> => {
    trials++;
    const result = await compile(types);
    const errors = result.compilation.diagnostics.filter(
      ({ severity, code }) => severity === 'error' && CODES.includes(code),
    );
    return { types, result, errors };
  };
  let furthest = await trial(new Map());
  const columns = furthest.result.compilation.plan.sources.flatMap(({ name: source, empty = [] }) =>
    empty.map((name) => ({ name: name.toLowerCase(), key: keyOf(source, name) })),
  );

  async function solve(from: Trial<T>): Promise<Trial<T> | undefined> {
    const [error] = from.errors;
    if (!error) return from;
    const text = `${error.excerpt?.slice((error.column ?? 1) - 1)} ${error.message}`.toLowerCase();
    const open = columns.filter(({ key }) => !from.types.has(key));
    const named = open
      .filter(({ name }) => text.includes(name))
      .sort((a, b) => text.indexOf(a.name) - text.indexOf(b.name));
    // Two columns may cause errors that read the same, and then only changing both shows.
    const suspects = [...new Set([...named, ...open])]
      .map((column) => [column])
      .concat([named, open].filter(({ length }) => length > 1));
    for (const suspect of suspects) {
      for (const type of TYPES) {
        if (trials > TRIALS_A_COLUMN * columns.length) return undefined;
        const next = await trial(new Map([...from.types, ...suspect.map(({ key }) => [key, type] as const)]));
        const isUnchanged = next.errors.some((each) => isSame(each, error));
        // The column at which an error points may be to blame, though most types leave the error as it is.
        if (isUnchanged && suspect.length === 1 && suspect[0] === named[0]) continue;
        if (isUnchanged) break;
        const hasMoved = !next.errors.some(({ line, column }) => line === error.line && column === error.column);
        if (hasMoved && next.types.size > furthest.types.size) furthest = next;
        const solved = await solve(next);
        if (solved) return solved;
      }
    }
    return undefined;
  }
  return (await solve(furthest)) ?? furthest;
}
