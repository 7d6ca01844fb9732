// A DuckDB instance that can reach only the files it is given. It confines any SQL that gets past the guard.
import {
  type DuckDBConnection,
  DuckDBInstance,
  type DuckDBMaterializedResult,
  type DuckDBPreparedStatement,
  StatementType,
} from '@duckdb/node-api';
import { type Cell, type Connection, indexOfByte, SqlError } from '../../sql/connection.js';
import { escapeGlob, literal, literalList } from '../../sql/quote.js';

export interface Access {
  readonly files: readonly string[];
  readonly folders: readonly string[];
  /** Where large queries spill. Without it they cannot. */
  readonly spill?: string;
}

/** These rewrite a plain scan into a join or a shared result, and so lose its row order on several threads. */
export const REORDERING_OPTIMIZERS = ['in_clause', 'common_subplan'];

const INTERRUPT_EVERY_MS = 20;

function toSqlError(thrown: unknown, statement: string): SqlError {
  const message = thrown instanceof Error ? thrown.message : String(thrown);
  try {
    const detail = JSON.parse(message.slice(message.indexOf('{')));
    return new SqlError(detail.exception_message, {
      kind: detail.exception_type,
      subtype: detail.error_subtype,
      name: detail.name,
      candidates: detail.candidates
        ? String(detail.candidates).split(detail.error_subtype === 'NO_MATCHING_FUNCTION' ? /(?<=-> [^,]*),/ : ',')
        : [],
      statement,
      offset: detail.position === undefined ? undefined : indexOfByte(statement, Number(detail.position)),
    });
  } catch {
    return new SqlError(message, { kind: 'Unknown', candidates: [], statement });
  }
}

class DuckDbConnection implements Connection {
  /** No statement has left anything in the session, such as a view or a variable. */
  #isClean = true;
  readonly #wanted = new Map<string, string>();
  readonly #prepared = new Map<string, DuckDBPreparedStatement>();

  /** `settings` are those that the instance has now. */
  constructor(
    private readonly connection: DuckDBConnection,
    private readonly settings: Map<string, string>,
    private readonly onCleanClose: () => void,
    readonly signal?: AbortSignal,
  ) {}

  configure(setting: string, value: string): void {
    this.#wanted.set(setting, value);
  }

  async rows(sql: string, values?: readonly (string | null)[], use?: 'once' | 'often'): Promise<Cell[][]> {
    this.signal?.throwIfAborted();
    // An interrupt that comes before the query has started is lost, so keep sending it.
    let timer: NodeJS.Timeout | undefined;
    const interrupt = (): void => {
      timer = setInterval(() => this.connection.interrupt(), INTERRUPT_EVERY_MS);
    };
    this.signal?.addEventListener('abort', interrupt);
    const wasClean = this.#isClean;
    this.#isClean = false;
    try {
      // Most jobs want what the one before them did.
      for (const [setting, value] of this.#wanted) {
        if (this.settings.get(setting) !== value) await this.connection.run(`SET ${setting} = ${literal(value)}`);
        this.settings.set(setting, value);
      }
      const result = await (use === 'often'
        ? this.#runPrepared(sql, values)
        : this.connection.run(sql, values && [...values]));
      const { statementType: type } = result;
      // The type is that of the last of several statements.
      this.#isClean = wasClean && !sql.includes(';') && (type === StatementType.SELECT || type === StatementType.COPY);
      if (type === StatementType.COPY) return [[BigInt(result.rowsChanged)]];
      // The result is whole by now, and fetching it would go to another thread and back for each chunk.
      return Array.from({ length: result.chunkCount }, (_, index) =>
        result.getChunk(index).getRows(),
      ).flat() as Cell[][];
    } catch (thrown) {
      this.signal?.throwIfAborted();
      throw toSqlError(thrown, sql);
    } finally {
      clearInterval(timer);
      this.signal?.removeEventListener('abort', interrupt);
    }
  }

  async #runPrepared(sql: string, values: readonly (string | null)[] = []): Promise<DuckDBMaterializedResult> {
    const statement = this.#prepared.get(sql) ?? (await this.connection.prepare(sql));
    this.#prepared.set(sql, statement);
    statement.bind([...values]);
    return statement.run();
  }

  close(): void {
    for (const statement of this.#prepared.values()) statement.destroySync();
    if (this.#isClean) this.onCleanClose();
    else this.connection.closeSync();
  }
}

function createInstance(memory?: number): Promise<DuckDBInstance> {
  return DuckDBInstance.create(':memory:', {
    threads: '1',
    autoinstall_known_extensions: 'false',
    autoload_known_extensions: 'false',
    ...(memory ? { memory_limit: `${memory}B` } : {}),
  });
}

export class Database {
  static #warm: Promise<DuckDBInstance> | undefined;

  /** Starts an instance on another thread, for the next `open` to take. */
  static warmUp(): void {
    Database.#warm ??= createInstance();
    Database.#warm.catch(() => {});
  }

  readonly #idle: DuckDBConnection[] = [];
  readonly #settings = new Map([['threads', '1']]);

  private constructor(private readonly instance: DuckDBInstance) {}

  static async open({ files, folders, spill }: Access, memory?: number): Promise<Database> {
    const ready = memory ? undefined : Database.#warm;
    if (ready) Database.#warm = undefined;
    const database = new Database(await (ready ?? createInstance(memory)));
    // The readers are given escaped paths, and DuckDB checks both spellings.
    const spellings = (paths: readonly string[]): string =>
      literalList([...new Set([...paths, ...paths.map(escapeGlob)])]);
    const session = await database.connect();
    await session.rows(`
      SET GLOBAL TimeZone = 'UTC'; SET GLOBAL Calendar = 'gregorian'; SET GLOBAL errors_as_json = true;
      SET enable_external_file_cache = false; SET temp_directory = ${literal(spill ?? '')};
      SET allowed_paths = ${spellings(files)}; SET allowed_directories = ${spellings(folders)};
      SET allowed_configs = ['threads', 'disabled_optimizers'];
      SET enable_external_access = false; SET lock_configuration = true`);
    session.close();
    return database;
  }

  /** Views, macros and variables made in a session end with it. */
  async connect(signal?: AbortSignal): Promise<DuckDbConnection> {
    const connection = this.#idle.pop() ?? (await this.instance.connect());
    return new DuckDbConnection(connection, this.#settings, () => this.#idle.push(connection), signal);
  }

  close(): void {
    for (const connection of this.#idle.splice(0)) connection.closeSync();
    this.instance.closeSync();
  }
}
