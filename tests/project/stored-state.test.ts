// What format 1 keeps beside a spec and in its state folder must open in every later release.
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { memory, tune } from '../../runtime/index.js';
import { Spending } from '../../runtime/models/proxy/spending.js';
import { locateProject } from '../../runtime/project/options.js';
import { loadSettings } from '../../runtime/project/settings.js';
import { resumeCheckpoint } from '../../runtime/server/mcp/checkpoints.js';
import { readLimits } from '../../runtime/spec/read-settings.js';
import { decodeSourceText } from '../../runtime/spec/source-text.js';
import { Project, REPOSITORY } from '../support/project.js';

// Lessons and spending lapse, so it is the day on which they were written.
const DAY = '2026-12-20';
beforeEach(() => void vi.useFakeTimers({ toFake: ['Date'], now: new Date(`${DAY}T12:00Z`) }));
afterEach(() => void vi.useRealTimers());

function stored() {
  const project = new Project();
  cpSync(join(REPOSITORY, 'tests/fixtures/state-1'), project.dir, { recursive: true });
  return { project, options: { cwd: project.dir, stateDir: project.path('state') } };
}

test('its lessons are recalled', async () => {
  expect((await memory.search({ ...stored().options, query: 'revenue' })).entries).toMatchObject([
    { kind: 'lesson', text: expect.stringContaining('sum(amount)') },
  ]);
});

test('its checkpoint is resumed, and its tuning is undone', async () => {
  const { project, options } = stored();
  const resumed = () => resumeCheckpoint(locateProject(options), 'tidy');
  expect(resumed()).toMatchObject({ notes: 'Lock it next', spec_changed: false });
  expect((await tune({ ...options, undo: true })).diagnostics).toEqual([]);
  expect(project.read('pipeline.yaml')).toContain('unused');
  expect(resumed()).toMatchObject({ spec_changed: true });
});

test('its spending still counts', () => {
  const spending = new Spending(stored().project.path('state/spending-v1'));
  const spender = { day: DAY, session: 'ticket-881' };
  spending.add(spender, 1);
  expect(spending.spent(spender, 'session')).toBeCloseTo(1.036);
});

test('its settings and limits are read', async () => {
  const { project, options } = stored();
  expect(await loadSettings(locateProject(options))).toMatchObject({ record: 'metadata', traces: { keep_last: 1000 } });
  expect(readLimits(decodeSourceText(readFileSync(project.path('limits.yaml')), 'limits.yaml'))).toMatchObject({
    budgets: { session: 2, action: 'block' },
    max_body: 32 * 1024 * 1024,
  });
});
