import type { Column } from '../plan/plan.js';

export type Cell = string | number | bigint | boolean | null;

/** What the compiler and the formats need of DuckDB. One statement runs at a time. */
export interface Connection {
  /** Stops its statements, and whatever else the job does. */
  readonly signal?: AbortSignal;
  /** For small results of simple types. `values` are bound to `$1`, `$2` and so on. One used `often` stays prepared. */
  rows(sql: string, values?: readonly (string | null)[], use?: 'once' | 'often'): Promise<Cell[][]>;
  /** Holds from the next statement on, for the whole instance. */
  configure(setting: 'threads' | 'disabled_optimizers', value: string): void;
}

/** An error that DuckDB raised for a statement. */
export class SqlError extends Error {
  constructor(
    message: string,
    readonly detail: {
      /** Such as `Binder` or `Conversion`. */
      readonly kind: string;
      readonly subtype?: string;
      /** The column or function that was not found. */
      readonly name?: string;
      readonly candidates: readonly string[];
      readonly statement: string;
      /** An index into `statement`. */
      readonly offset?: number;
    },
  ) {
    super(message);
  }

  /** The first paragraph, without the lists that DuckDB appends. */
  get summary(): string {
    return (this.message.split('\n')[0] ?? '').replace(/[.!]$/, '');
  }
}

export async function firstRow(connection: Connection, sql: string): Promise<Cell[]> {
  return (await connection.rows(sql))[0] ?? [];
}

export const DESCRIBE = 'DESCRIBE ';

export async function describe(connection: Connection, query: string): Promise<Column[]> {
  const rows = await connection.rows(DESCRIBE + query);
  return rows.map(([name, type]) => ({ name: String(name), type: String(type) }));
}

/** The bound plan, or nothing where DuckDB cannot print it. */
export async function boundPlan<Node>(
  connection: Connection,
  query: string,
  stage: 'unoptimized' | 'optimized' = 'unoptimized',
): Promise<Node | undefined> {
  const options = `skip_null := true, skip_empty := true, optimize := ${stage === 'optimized'}`;
  const sql = `SELECT json_serialize_plan($1::VARCHAR, ${options})::VARCHAR`;
  try {
    return JSON.parse(String((await connection.rows(sql, [query], 'often'))[0]?.[0])).plans?.[0];
  } catch (thrown) {
    if (thrown instanceof SqlError || thrown instanceof SyntaxError) return undefined;
    throw thrown;
  }
}

/** DuckDB counts positions in bytes of UTF-8. */
export function indexOfByte(text: string, byte: number): number {
  return Buffer.from(text).subarray(0, byte).toString().length;
}
