// Benchmarks of what reads and writes the ledger.
import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { sha256 } from '../../runtime/util/digest.js';
import { copyRun } from '../support/ledger.js';
import { Folder, inTurn, ratio } from './measure.js';
import { manyTasks } from './runner-cases.js';

/** Hourly runs of ten tasks, each with digests of its own. One in fifty was started by a new file. */
function withRuns(count) {
  const folder = new Folder().write(manyTasks(10));
  folder.forge('apply');
  const events = folder
    .read(`.forge/runs/${readdirSync(folder.path('.forge/runs'))[0]}`)
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  for (let index = 1; index < count; index++) {
    const own = (event) => ({
      ...event,
      digest: event.digest && sha256(event.digest + index),
      reason: event.reason && (index % 50 ? event.reason : 'backfill'),
    });
    copyRun(folder.path('.forge/runs'), events, Date.now() - index * 3_600_000, own);
  }
  return folder;
}

export const LEDGER_CASES = {
  runs() {
    const folders = [10_000, 1000].map(withRuns);
    const first = folders.map((folder) => folder.forge('runs').seconds);
    assert.equal(JSON.parse(folders[0].forge('runs --search backfill --json').stdout).totals.runs, 199);
    const timed = (line) => inTurn(folders.map((folder) => () => folder.forge(line)));
    return [
      ratio('Listing 10,000 runs', '1,000', timed('runs')),
      ratio('Searching 10,000 runs', '1,000', timed('runs --search backfill')),
      ratio('The first listing of 10,000 runs, which indexes them', '1,000', first),
    ];
  },
};
