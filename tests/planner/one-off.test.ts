import { expect, test } from 'vitest';
import { MODEL, modelServer } from '../support/model-server.js';
import { Project, SALES } from '../support/project.js';
import { needsSandbox } from '../support/system.js';

const STATED = { assert: [{ columns: ['region', 'total'] }, { unique: ['region'] }] };
const TOTALS = { ops: [{ group_by: { by: ['region'], compute: { total: 'sum(amount)' } } }] };

async function asked(project, replies, args, exit = 0) {
  const server = await modelServer(replies);
  return { ...(await project.forge(['ask', ...args, '--model', MODEL], exit, server.env)), calls: server.calls };
}

test("the model's assertions come first, are shown as its own, and cannot be changed", async () => {
  const project = new Project({ 'my sales.csv': SALES });
  const weaker = { ops: [{ limit: 9 }], assert: [] };
  const { out, err, calls } = await asked(project, [STATED, weaker, TOTALS], ['totals by region', 'my sales.csv']);
  expect([calls.length, out]).toEqual([3, expect.stringMatching(/eu\W+17/)]);
  expect(err).toMatch(/model.*unique/s);
  expect(project.list()).toEqual(['.forge', 'my sales.csv']);
});

test('--save writes a spec and lock that apply with no model, and overwrites neither', async () => {
  const project = new Project({ 'sales.csv': SALES });
  const args = ['totals: by "region" {{x}}', 'sales.csv', '--save', 'kept/totals.yaml', '-o', 'totals.json'];
  await asked(project, [STATED, TOTALS], args);
  const first = project.read('totals.json');
  project.remove('totals.json');
  await project.forge('apply --frozen kept/totals.yaml');
  expect([project.read('totals.json'), project.values('totals.json')[0]]).toEqual([first, ['eu', 17]]);
  expect((await asked(project, [], args, 2)).err).toContain('exists already');
});

test('a missing file is found before the model is asked, and a failure saves nothing', async () => {
  const project = new Project({ 'sales.csv': SALES });
  const { err, calls } = await asked(project, [], ['totals', 'sale.csv'], 2);
  expect([calls, err]).toEqual([[], expect.stringContaining('sale.csv')]);
  await asked(project, [STATED, { ops: [] }], ['totals', 'sales.csv', '--save', 'a.yaml', '-o', 'a.csv'], 1);
  expect(project.list()).toEqual(['.forge', 'sales.csv']);
});

test('without files it is a script, whose output is all that is printed', async (context) => {
  needsSandbox(context);
  const replies = [
    { assert: [{ stdout: { contains: ['42'] } }] },
    { script: 'console.log(41)' },
    { script: 'console.log(42)' },
  ];
  expect((await asked(new Project(), replies, ['6 times 7'])).out).toBe('42\n');
});
