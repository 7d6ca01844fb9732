// Scores one request: the model's plan and the reference both run, and their results are compared.
import { copyFileSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { apply, lock, validate } from '../../dist/index.js';
import { TABLES } from './requests.js';

const DATA = fileURLToPath(new URL('../../node_modules/vega-datasets/data', import.meta.url));

function comparable(rows, columns, isOrdered) {
  const spell = (value) => (typeof value === 'number' ? Number(value.toPrecision(9)) : value);
  const lines = rows.map((row) => {
    const byName = new Map(Object.entries(row).map(([name, value]) => [name.toLowerCase(), value]));
    return JSON.stringify(columns.map((name) => spell(byName.get(name.toLowerCase()))));
  });
  return (isOrdered ? lines : lines.sort()).join('\n');
}

/** `model` is the settings of a spec, or a model for the library. The critic knows only the names of the columns. */
export async function score([tables, request, reference], form, model) {
  const cwd = mkdtempSync(join(tmpdir(), 'forge-eval-'));
  try {
    const from = tables.split(' ');
    const sources = Object.fromEntries(from.map((name) => [name, TABLES[name]]));
    for (const file of Object.values(sources)) copyFileSync(join(DATA, file), join(cwd, file));
    const write = (spec) => writeFileSync(join(cwd, 'pipeline.yaml'), JSON.stringify({ sources, ...spec }));
    const wanted = { sql: reference, output: 'wanted.json' };
    write({ tasks: { wanted } });
    const { tasks, diagnostics } = await validate({ cwd });
    if (!tasks[0]) throw new Error(`the reference for "${request}" is wrong: ${diagnostics[0].message}`);
    const columns = tasks[0].columns.map(({ name }) => name);
    const given = { from, ask: request, as: form, assert: [{ columns }], output: 'given.json' };
    write({ ...(model.complete ? {} : { model }), tasks: { wanted, given } });

    const locked = await lock({ cwd, model: model.complete && model });
    const failure = locked.diagnostics.find(({ severity }) => severity === 'error');
    if (failure && !['plan-rejected', 'model-declined'].includes(failure.code))
      throw new Error([failure.message, failure.help].filter(Boolean).join(': '));
    if (failure || (await apply({ cwd })).exit_code !== 0) return { verdict: 'no plan' };
    const [expected, actual] = ['wanted.json', 'given.json'].map((file) =>
      comparable(JSON.parse(readFileSync(join(cwd, file), 'utf8')), columns, /order by [^)]*$/.test(reference)),
    );
    return { verdict: expected === actual ? 'right' : 'wrong', attempts: locked.plans[0].attempts };
  } finally {
    rmSync(cwd, { recursive: true, force: true });
  }
}
