import { expect, test } from 'vitest';
import { scriptedModel } from '../../runtime/testing.js';
import { openPage } from '../support/browser.js';
import { eventually, serving } from '../support/http.js';
import { ENDLESS, oneTask } from '../support/project.js';

const MARKUP = '<img src=x onerror=alert(1)>';

test('it follows a run of another process as it goes', async (context) => {
  const project = oneTask({}).spec({
    tasks: { first: { sql: 'select 1 as n' }, second: { sql: ENDLESS, needs: 'first' }, third: { from: 'second' } },
  });
  const page = await openPage(context, (await serving(project)).url);
  await page.getByText('No run is recorded yet').waitFor();
  const { child } = project.start('apply');
  await page.locator('.run', { hasText: 'running' }).click();
  const nodes = () => page.locator('.node').evaluateAll((all) => all.map((node) => node.getAttribute('aria-label')));
  await eventually(async () => expect(await nodes()).toEqual(['first: ran', 'second: running', 'third: waiting']));
  const strokes = await page.locator('.node rect').evaluateAll((all) => all.map((box) => getComputedStyle(box).stroke));
  expect([
    new Set(strokes).size,
    await page.locator('.edge').count(),
    await page.locator('.waterfall a').count(),
  ]).toEqual([3, 2, 2]);
  child.kill('SIGINT');
  await page.locator('.title', { hasText: 'interrupted' }).waitFor();
});

test('it finds a run, and shows failing rows, prompts and cost as text, in light and dark', async (context) => {
  const task = { from: 'sales', ask: `keep ${MARKUP}`, assert: { unique: 'note', severity: 'warn' } };
  const project = oneTask(task, { sales: `id,note\n1,${MARKUP}\n2,${MARKUP}\n` }, { name: MARKUP });
  const { complete } = scriptedModel([{ ops: [{ select: [MARKUP] }] }, { ops: [{ limit: 2 }] }]);
  await project
    .write({ 'forge.settings.yaml': 'prices: { scripted: { input: 100, output: 0 } }' })
    .apply({ lock: true, model: { name: 'scripted', complete } });
  await project.spec({ name: 'other', tasks: { u: { sql: 'select 1 as n' } } }).apply();
  const page = await openPage(context, (await serving(project)).url, { colorScheme: 'dark' });
  await eventually(async () => expect(await page.locator('.run').count()).toBe(2));
  expect(await page.locator('.bars a:has(.is-cost)').getAttribute('title')).toMatch(/\$0\.\d+, 2 calls/);
  await page.keyboard.type('/onerror');
  await eventually(async () => expect(await page.locator('.run').count()).toBe(1));
  await page.locator('.run').click();
  expect(
    await page
      .locator('.assertion td')
      .first()
      .waitFor()
      .then(() => page.locator('.assertion td').allTextContents()),
  ).toContain(MARKUP);
  await page.getByText('Prompt and reply').first().click();
  await page.getByText(`Request: keep ${MARKUP}`).waitFor();
  expect(await page.locator('.attempts > li').first().textContent()).toMatch(
    /Attempt 1 at a plan.*"select".*Guidance for the next attempt/s,
  );
  expect([await page.locator('h1').textContent(), await page.locator('main img').count()]).toEqual([MARKUP, 0]);
  const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
  const dark = await background();
  await page.getByLabel('Switch between light and dark').click();
  expect([dark, await background()]).toEqual(['rgb(18, 19, 22)', 'rgb(246, 245, 242)']);
});
