// Times whole processes in turn, so that both sides of a ratio meet the same machine.
import { spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const REPOSITORY = fileURLToPath(new URL('../..', import.meta.url));
export const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 5);

const root = mkdtempSync(join(tmpdir(), 'forge-bench-'));
process.on('exit', () => rmSync(root, { recursive: true, force: true }));
const { CI: _, ...ENVIRONMENT } = process.env;

export class Folder {
  readonly dir = mkdtempSync(join(root, 'case-'));
  path = (name) => join(this.dir, name);

  write(files) {
    for (const [name, content] of Object.entries(files)) {
      mkdirSync(dirname(this.path(name)), { recursive: true });
      writeFileSync(this.path(name), typeof content === 'string' ? content : JSON.stringify(content, null, 1));
    }
    return this;
  }

  remove(...names) {
    for (const name of names) rmSync(this.path(name), { recursive: true, force: true });
    return this;
  }

  read = (name) => readFileSync(this.path(name), 'utf8');

  /** Gives the wall time in seconds, and what was printed. */
  run(program, args, env = {}) {
    const start = performance.now();
    const { status, stdout, stderr } = spawnSync(program, args, {
      cwd: this.dir,
      env: { ...ENVIRONMENT, ...env },
      encoding: 'utf8',
      maxBuffer: 1e9,
    });
    const seconds = (performance.now() - start) / 1000;
    if (status !== 0)
      throw new Error(`${args.join(' ')} exited ${status}\n${stdout.slice(-2000)}${stderr.slice(-2000)}`);
    return { seconds, stdout, stderr };
  }

  /** Runs statements in a script that does nothing else. */
  duckdb(sql) {
    const script = `const { DuckDBInstance } = require(${JSON.stringify(join(REPOSITORY, 'node_modules/@duckdb/node-api'))});
DuckDBInstance.create().then((instance) => instance.connect()).then((connection) => connection.run(${JSON.stringify(sql)}))`;
    return this.write({ 'bare.cjs': script }).node('bare.cjs');
  }

  node = (...args) => this.run(process.execPath, args);
  forge = (line, env) => this.run(process.execPath, [join(REPOSITORY, 'dist/forge.cjs'), ...line.split(' ')], env);
}

/** The median seconds of each side, after one round that is not counted. */
export function inTurn(sides, rounds = ROUNDS) {
  const times = sides.map(() => []);
  for (let round = 0; round <= rounds; round++) {
    for (const [index, side] of sides.entries()) {
      const { seconds } = side();
      if (round > 0) times[index].push(seconds);
    }
  }
  return times.map((each) => each.sort((a, b) => a - b)[Math.floor(each.length / 2)]);
}

export function ratio(work, against, [own, other]) {
  return { work, against, figure: `${(own / other).toFixed(2)}×`, own, other };
}
