import { defineConfig } from 'vitest/config';

// Suites that generate inputs, inject faults, read large files, or start servers or many processes.
const slow = [
  'api/pipelines',
  'compiler/{determinism,properties,query-properties}',
  'diagnostics/secrets',
  'engine/{commands,faults,interrupted-publishing,optimize-properties,partitions}',
  'executors/{isolation,launching}',
  'executors/postgres/*',
  'formats/{json-scan,lake-folders,large-files,untidy-files}',
  'history/telemetry',
  'lock/{lock-properties,reading-pins}',
  'models/*',
  'planner/{eval,memory,tune}',
  'remote/*',
  'review/diff-properties',
  'server/dashboard',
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
