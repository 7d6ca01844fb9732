import { defineConfig } from 'vitest/config';

// Suites that generate inputs, inject faults, read large files or start many processes.
const slow = [
  'api/pipelines',
  'compiler/{properties,query-properties}',
  'engine/{faults,interrupted-publishing}',
  'executors/isolation',
  'executors/postgres/values',
  'formats/large-files',
  'lock/lock-properties',
  'models/task-models',
  'planner/{eval,tune}',
  'remote/{queue,queue-faults}',
  'review/diff-properties',
  'spec/fuzz',
].map((name) => `tests/${name}.test.ts`);

export default defineConfig(({ mode }) => ({
  test: {
    ...(mode === 'slow' ? { include: slow } : { include: ['tests/**/*.test.ts'], exclude: slow }),
    testTimeout: 120_000,
    hookTimeout: 120_000,
    maxWorkers: '100%',
  },
}));
