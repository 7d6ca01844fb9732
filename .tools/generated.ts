// Every file that is made from the source. A test fails when a committed one is out of date.

import { readdirSync } from 'node:fs';
import { createGenerator } from 'ts-json-schema-generator';
import { ASSERTIONS } from '../runtime/compiler/assertions/index.js';
import { OPS } from '../runtime/compiler/ops/index.js';
import { deriveFunctionCatalog } from '../runtime/compiler/sql/function-catalog.js';
import { VOCABULARY } from '../runtime/compiler/vocabulary.js';
import { Database } from '../runtime/executors/duckdb/database.js';
import { lockShape } from '../runtime/lock/shape.js';
import { pipelineShape } from '../runtime/spec/pipeline.js';
import { policyFileShape } from '../runtime/spec/policy.js';
import { limitsShape, settingsShape } from '../runtime/spec/settings.js';
import { publish } from '../runtime/spec/shape.js';
import { layerRules } from './layers.js';
import { openApi } from './openapi.js';
import { codesPage, keysPage, termsPage } from './reference-pages.js';

const json = (value: unknown): string => `${JSON.stringify(value, null, 2)}\n`;

async function functionCatalog(): Promise<unknown> {
  const database = await Database.open({ files: [], folders: [] });
  const session = await database.connect();
  const catalog = await deriveFunctionCatalog(session);
  session.close();
  database.close();
  return catalog;
}

function schemaOfType(path: string, type: string, title: string): unknown {
  const generator = createGenerator({
    path,
    skipTypeCheck: true,
    additionalProperties: true,
    topRef: false,
  });
  return { ...generator.createSchema(type), title };
}

function apiSchemas(): object {
  const generator = createGenerator({
    path: 'runtime/server/replies.ts',
    skipTypeCheck: true,
    additionalProperties: true,
  });
  return generator.createSchema('*').definitions ?? {};
}

export async function generatedFiles(): Promise<Record<string, string>> {
  const pipeline = publish(pipelineShape(VOCABULARY), 'forge pipeline', 'A pipeline file, format 1.');
  return {
    'schemas/pipeline.schema.json': json(pipeline),
    'schemas/policy.schema.json': json(
      publish(policyFileShape, 'forge policy', "An organisation's policy, which a pipeline can only narrow."),
    ),
    'schemas/lock.schema.json': json(publish(lockShape, 'forge lock', 'A lockfile, format 1.')),
    'schemas/settings.schema.json': json(
      publish(settingsShape, 'forge settings', "A project's forge.settings.yaml, format 1."),
    ),
    'schemas/limits.schema.json': json(
      publish(limitsShape, 'forge limits', 'The file for `forge serve --limits`, format 1.'),
    ),
    'schemas/openapi.json': json(openApi(apiSchemas())),
    'schemas/event.schema.json': json(schemaOfType('runtime/events/events.ts', 'RunEvent', 'forge event')),
    'schemas/job.schema.json': json(
      schemaOfType('runtime/remote/job.ts', 'RemoteJob', 'A job for a forge worker of the same version'),
    ),
    'runtime/compiler/sql/functions.generated.json': json(await functionCatalog()),
    '.tools/layers.generated.json': layerRules(readdirSync('runtime').filter((name) => !name.endsWith('.ts'))),
    'docs/ops.md': termsPage(
      'Ops',
      "A task's `ops` are applied in turn to its `from` table. Expressions are DuckDB SQL over the current columns. Unless\nits entry says otherwise, an op keeps the order of its rows.",
      [...OPS.values()],
    ),
    'docs/assertions.md': termsPage(
      'Assertions',
      "All of a task's assertions are evaluated, and nothing is published unless all in the run hold. Beside an assertion's\nkey, `severity: warn` turns its failure into a warning, and `name` gives it a name in reports.",
      [...ASSERTIONS.values()],
    ),
    'docs/keys.md': keysPage(pipeline),
    'docs/errors.md': codesPage(),
  };
}
