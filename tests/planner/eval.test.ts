import { expect, test } from 'vitest';
import { scriptedModel } from '../../runtime/testing.js';
import { REQUESTS } from '../eval/requests.js';
import { score } from '../eval/score.js';

const verdict = async (request, ...queries) =>
  (await score(request, 'sql', scriptedModel(queries.map((sql) => ({ sql }))))).verdict;

test('every reference runs, gives rows, and scores as right', { timeout: 300_000 }, async () => {
  expect(REQUESTS.length).toBeGreaterThanOrEqual(40);
  for (const request of REQUESTS) {
    const [, text, reference] = request;
    expect(await verdict(request, reference), text).toBe('right');
    expect(await verdict(request, `from (${reference}) limit 0`), text).toBe('wrong');
  }
});

test('results are compared, not plans, and order counts only where it was asked for', async () => {
  const [counts, kinds] = [REQUESTS[2], REQUESTS[8]];
  expect(await verdict(counts, 'select sum(1) as days, weather from weather group by all order by 1')).toBe('right');
  expect(await verdict(kinds, 'select distinct weather from weather order by 1 desc')).toBe('wrong');
  expect(await verdict(kinds, 'x', 'y', 'z')).toBe('no plan');
});
