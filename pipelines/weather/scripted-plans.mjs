// Locks this example with scripted replies in place of a model. They are proved like any model's.
import { fileURLToPath } from 'node:url';
import { lock } from 'forge-pipelines';
import { scriptedModel } from 'forge-pipelines/testing';

const compute = { wet_days: 'count(*) filter (precipitation > 0)', rain_mm: 'round(sum(precipitation), 1)' };
const model = scriptedModel([
  { assert: [{ unique: ['date'] }, { non_negative: ['precipitation'] }, { each: 'temp_min <= temp_max' }] },
  { ops: [{ derive: { month: "date_trunc('month', date)::date" } }, { group_by: { by: ['month'], compute } }] },
  { sql: 'select month, rain_mm from months order by rain_mm desc limit $top' },
]);
const cwd = fileURLToPath(new URL('.', import.meta.url));
const { exit_code, diagnostics } = await lock({ cwd, model, update: ['days', 'months', 'wettest'] });
for (const { message } of diagnostics) console.error(message);
process.exitCode = exit_code;
