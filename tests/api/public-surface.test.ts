import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { REPOSITORY } from '../support/project.js';
import { publicSurface } from '../support/public-surface.js';

test('nothing in the public surface of 408f664 is removed or changed', async () => {
  const released = readFileSync(join(REPOSITORY, 'tests/fixtures/surface-408f664.txt'), 'utf8').trim().split(/\r?\n/);
  const current = new Set(await publicSurface(REPOSITORY));
  expect(released.filter((fact) => !current.has(fact))).toEqual([]);
});
