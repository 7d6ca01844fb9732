import fc from 'fast-check';
import { expect, test } from 'vitest';
import { diff } from '../../runtime/index.js';
import { Project } from '../support/project.js';
import { EDITED_FILES, editedPipeline } from '../support/random-edits.js';
import { seeded } from '../support/random-pipelines.js';

const PIPELINES_A_PROJECT = 20;

/** Runs both versions of all the pipelines as one project, and compares them with `diff` in between. */
async function outcomeOf(edits) {
  const project = new Project(EDITED_FILES);
  const write = (version) => {
    const tasks = edits.flatMap((edit) => Object.entries(edit[version]));
    project.spec({
      sources: { main: 'main.csv', other: 'other.csv' },
      tasks: Object.fromEntries(tasks.map(([name, task]) => [name, { ...task, output: `${name}.json` }])),
    });
    return tasks.map(([name]) => name);
  };
  const run = async (names) => {
    await project.apply({ lock: true });
    return Object.fromEntries(names.map((name) => [name, project.json(`${name}.json`)]));
  };
  const before = await run(write('before'));
  const names = write('after');
  const { changes } = await diff({ cwd: project.dir });
  return { before, changes, after: await run(names) };
}

/** Checks all that `diff` says of one edit against the rows. */
function judge({ target, before: tasks }, { before, after, changes }) {
  const changeOf = (name) => changes.find(({ task }) => task === name);
  const { breaking = false, affects = [], effects = [] } = changeOf(target) ?? {};
  const falseClaims = [];
  let isHarmless = true;
  for (const name of Object.keys(tasks)) {
    const all = Object.keys(before[name][0] ?? {});
    const differ = (columns, settle) => {
      const [was, is] = [before, after].map((side) =>
        settle(side[name].map((row) => JSON.stringify(columns.map((column) => row[column])))).join(),
      );
      return was !== is;
    };
    const valuesDiffer = (columns) => differ(columns, (rows) => rows.sort());
    const own = changeOf(name);
    const isAffected = breaking && (name === target || affects.includes(name));
    if (valuesDiffer(all)) {
      isHarmless = false;
      if (!isAffected || own?.breaking === false) falseClaims.push(`${name} keeps its values`);
    }
    if (own ? own.effects.includes('rows may differ') : isAffected) continue;
    const kept = all.filter((column) => !own?.effects.some((effect) => effect.startsWith(`${column} `)));
    const mayMove =
      own?.effects.includes('rows may come in another order') ||
      effects.some((effect) => effect.startsWith('rows of ') && effect.includes(name));
    if (valuesDiffer(kept)) falseClaims.push(`${name} keeps its values in ${kept}`);
    else if (!mayMove && differ(kept, (rows) => rows)) falseClaims.push(`${name} keeps its order`);
  }
  const readers = Object.keys(tasks).filter((name) => name > target);
  return { falseClaims, isHarmless, breaking, sparesAReader: readers.some((name) => !affects.includes(name)) };
}

test('every claim of diff holds for the rows, and a fair share of edits is called harmless', async () => {
  const edits = fc.sample(editedPipeline, seeded(60)).map((make, index) => make(`e${index}_`));
  const verdicts = [];
  for (let start = 0; start < edits.length; start += PIPELINES_A_PROJECT) {
    const batch = edits.slice(start, start + PIPELINES_A_PROJECT);
    const outcome = await outcomeOf(batch);
    verdicts.push(...batch.map((edit) => ({ ...edit, ...judge(edit, outcome) })));
  }
  expect(verdicts.filter(({ falseClaims }) => falseClaims.length > 0)).toEqual([]);
  const shareOf = (among, holds) => verdicts.filter(among).filter(holds).length / verdicts.filter(among).length;
  expect(shareOf(Boolean, ({ isHarmless }) => !isHarmless)).toBeGreaterThan(0.2);
  expect(
    shareOf(
      ({ isHarmless }) => isHarmless,
      ({ breaking }) => !breaking,
    ),
  ).toBeGreaterThan(0.2);
  expect(
    shareOf(
      ({ breaking }) => breaking,
      ({ sparesAReader }) => sparesAReader,
    ),
  ).toBeGreaterThan(0.05);
});
