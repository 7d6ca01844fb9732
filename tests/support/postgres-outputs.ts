import { onTestFinished, vi } from 'vitest';
import { database } from './postgres.js';
import { Project } from './project.js';

export const table = (name, more = {}) => ({ postgres: { env: 'DB' }, table: name, ...more });

/** A new database with this schema, and a project that writes to it through the library. */
export async function writable(context, schema = 'select') {
  const db = await database(context);
  await db.role('loader');
  await db.sql(schema);
  vi.stubEnv('DB', db.env.DB);
  onTestFinished(() => void vi.unstubAllEnvs());
  const project = new Project();
  /** Each output is `[table, sql, options]`. Gives all that the run said. */
  const write = async (outputs, exit = 0) => {
    const tasks = outputs.map(([name, sql, more], index) => [`t${index}`, { sql, output: table(name, more) }]);
    const { diagnostics } = await project.spec({ tasks: Object.fromEntries(tasks) }).apply({}, exit);
    return diagnostics.map(({ message, help = '' }) => `${message}; ${help}`).join('\n');
  };
  const rows = async (from) => (await db.sql(`select each::text from ${from} as each order by 1`)).join(' ');
  const become = async (role) => vi.stubEnv('DB', (await db.role(role)).DB);
  return { ...db, project, write, rows, become };
}
