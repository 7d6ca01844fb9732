// `npm run bench` runs every case, and `npm run bench -- diff isolation` some.

import { cpus, totalmem } from 'node:os';
import { DATA_CASES, SCALE_CASES } from './data-cases.js';
import { FILE_CASES } from './file-cases.js';
import { LEDGER_CASES } from './ledger-cases.js';
import { ROUNDS } from './measure.js';
import { MEMORY_CASES } from './memory-cases.js';
import { PROXY_CASES } from './proxy-cases.js';
import { QUERY_CASES } from './query-cases.js';
import { QUEUE_CASES } from './queue-cases.js';
import { RUNNER_CASES } from './runner-cases.js';
import { TASK_CASES } from './task-cases.js';

const CASES = {
  ...DATA_CASES,
  ...FILE_CASES,
  ...QUERY_CASES,
  ...RUNNER_CASES,
  ...TASK_CASES,
  ...LEDGER_CASES,
  ...PROXY_CASES,
  ...QUEUE_CASES,
  ...MEMORY_CASES,
  ...SCALE_CASES,
};
const spelt = (seconds) =>
  seconds === undefined ? '' : seconds < 0.1 ? `${(seconds * 1000).toFixed(1)} ms` : `${seconds.toFixed(2)} s`;
const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(CASES);
const unknown = chosen.find((name) => !CASES[name]);
if (unknown) throw new Error(`there is no case ${unknown}; the cases are ${Object.keys(CASES).join(', ')}`);

console.log(
  `${cpus().length} × ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${process.versions.node}, medians of up to ${ROUNDS}\n`,
);
console.log('| Work | Against | Result | forge | Other |\n| --- | --- | --- | --- | --- |');
for (const name of chosen) {
  for (const { work, against, figure, own, other } of await CASES[name]()) {
    console.log(`| ${work} | ${against} | ${figure} | ${spelt(own)} | ${spelt(other)} |`);
  }
}
