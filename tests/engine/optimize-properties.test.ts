import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { bareDuckDb, sqlText } from '../support/duckdb.js';
import { Project } from '../support/project.js';
import { CHAIN_ROWS, CHAIN_TYPES, randomChain } from '../support/random-chains.js';
import { seeded } from '../support/random-pipelines.js';

const CHAINS_A_RUN = 10;

/** Small jobs share the cores, so it takes many to give each several threads. */
const PLAIN = { optimize: 'off', jobs: 1, path: 'source.csv' };
const OPTIMIZED = { optimize: 'always', jobs: 64, path: 'source.parquet' };

/** Applies each set of tasks in turn on one cache, and gives all that a user could see of each run. */
async function outcomes({ optimize, jobs, path }, versions) {
  const project = new Project();
  const options = path.endsWith('.parquet') ? '(row_group_size 2048, dictionary_size_limit 0)' : '';
  await bareDuckDb(`copy (${CHAIN_ROWS}) to ${sqlText(project.path(path))} ${options}`);
  vi.stubEnv('FORGE_OPTIMIZE', optimize);
  const seen = [];
  for (const tasks of versions) {
    const report = await project.spec({ sources: { source: { path, columns: CHAIN_TYPES } }, tasks }).apply({ jobs });
    for (const [name, { output }] of Object.entries(tasks)) {
      const { rows, assertions } = report.task[name];
      const samples = report.diagnostics.filter(({ task }) => task === name).map(({ sample }) => sample);
      seen.push({ name, tasks, outcome: { rows, assertions, samples, bytes: output && project.read(output) } });
    }
  }
  return seen;
}

test('quicker variants and partial results change no output, count or verdict, also after an edit', async () => {
  onTestFinished(() => void vi.unstubAllEnvs());
  const chains = fc.sample(randomChain, seeded(CHAINS_A_RUN * 2));
  while (chains.length > 0) {
    const some = chains.splice(0, CHAINS_A_RUN).map((write, index) => write(`c${index}`));
    const versions = [0, 1].map((version) => Object.assign({}, ...some.map((chain) => chain[version])));
    const plain = await outcomes(PLAIN, versions);
    for (const [index, { name, tasks, outcome }] of (await outcomes(OPTIMIZED, versions)).entries()) {
      const chain = Object.entries(tasks).filter(([other]) => other.split('_')[0] === name.split('_')[0]);
      const isSame = JSON.stringify(outcome) === JSON.stringify(plain[index].outcome);
      expect(isSame, `${name} differs: ${JSON.stringify(chain, null, 1)}`).toBe(true);
    }
  }
}, 3_600_000);
