import fs from 'node:fs';
import path from 'node:path';
import { inspect } from 'node:util';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { Secrets } from '../../runtime/diagnostics/secrets.js';
import { quoted, shortened } from '../../runtime/diagnostics/wording.js';
import { replay } from '../../runtime/index.js';
import { cluster } from '../support/cluster.js';
import { pipeline, shell } from '../support/commands.js';
import { seeded } from '../support/random-pipelines.js';
import { needsSandbox } from '../support/system.js';

const TOKEN = 'made-up-value-91';

const json = (text) => JSON.stringify(text).slice(1, -1);
const hex = (code, width) => code.toString(16).padStart(width, '0');
const ESCAPES = {
  plain: (text) => text,
  json,
  'json twice': (text) => json(json(text)),
  'ascii json': (text) => json(text).replace(/[^ -~]|[<>&]/g, (unit) => `\\u${hex(unit.charCodeAt(0), 4)}`),
  'json with slashes': (text) => json(text).replaceAll('/', '\\/'),
  percent: encodeURIComponent,
  'percent twice': (text) => encodeURIComponent(encodeURIComponent(text)),
  'lower percent': (text) => encodeURIComponent(text).replace(/%../g, (code) => code.toLowerCase()),
  form: (text) => new URLSearchParams({ '': text }).toString().slice(1),
  shell: (text) => text.replaceAll("'", "'\\''"),
  shlex: (text) => text.replaceAll("'", `'"'"'`),
  backslashes: (text) => text.replace(/[^\w\n]/gu, '\\$&'),
  sql: (text) => text.replaceAll("'", "''"),
  csv: (text) => text.replaceAll('"', '""'),
  'csv in json': (text) => json(text.replaceAll('"', '""')),
  html: (text) =>
    text.replace(/[&<>"']/g, (mark) => `&${{ '&': 'amp', '<': 'lt', '>': 'gt', '"': 'quot' }[mark] ?? '#x27'};`),
  'numeric entities': (text) => text.replace(/\W/gu, (mark) => `&#${mark.codePointAt(0)};`),
  inspect: (text) => inspect(text, { breakLength: Infinity }).slice(1, -1),
  'python bytes': (text) =>
    Buffer.from(text)
      .toString('latin1')
      .replace(/[\\']/g, '\\$&')
      .replaceAll('\n', '\\n')
      .replace(/[^ -~]/g, (byte) => `\\x${hex(byte.charCodeAt(0), 2)}`),
  crlf: (text) => text.replaceAll('\n', '\r\n'),
  hex: (text) => Buffer.from(text).toString('hex'),
  'spaced hex': (text) =>
    Buffer.from(text)
      .toString('hex')
      .toUpperCase()
      .replace(/..(?!$)/g, '$& '),
};

const secret = fc
  .string({ unit: fc.constantFrom(...'abcXYZ0189 \n\t"\'\\/%&<>+=$.;:@é€😀'), minLength: 6, maxLength: 60 })
  .map((middle) => `k${middle}q`);
const escaping = fc.constantFrom(...Object.keys(ESCAPES));

function streamed(secrets, text, size) {
  const mask = secrets.streaming();
  return [...text.match(new RegExp(`.{1,${size}}`, 'gsu')), undefined].map((piece) => mask(piece)).join('');
}

describe('masking', () => {
  test('covers every escape, within other text, however the text arrives', () => {
    fc.assert(
      fc.property(secret, escaping, fc.integer({ min: 1, max: 30 }), (value, name, size) => {
        const secrets = new Secrets([value]);
        const text = `one (${ESCAPES[name](value)}) two`;
        expect([secrets.mask(text), streamed(secrets, text, size)]).toEqual(['one (***) two', 'one (***) two']);
      }),
      seeded(600),
    );
  });

  test('covers Base64 at every alignment, also wrapped', () => {
    const around = fc.string({ unit: fc.constantFrom('-', '#'), maxLength: 8 });
    const layout = fc.record({
      alphabet: fc.constantFrom('base64', 'base64url'),
      width: fc.integer({ min: 4, max: 76 }),
      newline: fc.constantFrom('', '\n', '\r\n', '\\n', '\n    '),
    });
    fc.assert(
      fc.property(secret, around, around, layout, (value, before, after, { alphabet, width, newline }) => {
        const secrets = new Secrets([value]);
        const encoded = Buffer.from(before + value + after).toString(alphabet);
        const text = encoded.match(new RegExp(`.{1,${width}}`, 'g')).join(newline);
        const masked = secrets.mask(text);
        const [head, tail, ...more] = masked.replaceAll(newline, '').split('***');
        // Only characters with bits of the text around the secret are left.
        expect([head, more]).toEqual([encoded.slice(0, Math.ceil((before.length * 8) / 6)), []]);
        expect(tail.replace(/=+$/, '').length).toBeLessThanOrEqual(Math.ceil((after.length * 8) / 6) + 1);
        expect(streamed(secrets, text, 7)).toBe(masked);
      }),
      seeded(300),
    );
  });

  test('leaves at most two characters of a secret that was shortened first', () => {
    fc.assert(
      fc.property(secret, escaping, fc.nat(), fc.constantFrom('…', '...'), (value, name, at, ellipsis) => {
        const secrets = new Secrets([value]);
        const written = ESCAPES[name](value);
        const least = ESCAPES[name]([...value].slice(0, 3).join('')).length;
        const text = shortened(written, least + (at % (written.length - least))).replace('…', ellipsis);
        expect(secrets.mask(text)).toMatch(/^\*\*\*(…|\.+)$/);
        expect(streamed(secrets, text, 1)).toBe(secrets.mask(text));
      }),
      seeded(400),
    );
    expect(new Secrets([TOKEN]).mask(quoted(shortened(`ab ${TOKEN}`, 8)))).toBe('"ab ***…"');
  });

  test.for([
    ['postgres://app:p%40ss-77@db.example/shop', 'p%40ss-77 p@ss-77'],
    ['redis://:p@ss-77@db.example', 'p@ss-77'],
    ['app:pass-77@tcp(db.example)/shop', 'pass-77'],
    ['https://db.example/shop?user=app&password=pass-77&ssl=on', 'pass-77'],
    ["host=db.example user=app password='it\\'s-77' dbname=shop", "it's-77"],
    ['Server=db.example;Uid=app;Pwd={a;b}}-77};Database=shop', 'a;b}-77'],
    ['Server=db.example;AccountKey=a2V5LTc3==;Database=shop', 'a2V5LTc3=='],
    ['{"user": "app", "private_key": "first-line-77\\nsecond-line-77"}', 'second-line-77'],
    ['Bearer token-77', 'token-77'],
  ])('covers the credential in %s, and not the rest', ([value, printed]) => {
    expect(new Secrets([value]).mask(`app db.example shop ${printed}`)).toBe(
      `app db.example shop ${printed.replace(/\S+/g, '***')}`,
    );
  });

  test('covers names only for a value that is no ordinary word, and any parameter', () => {
    const event = { task: `sales[${TOKEN}]`, status: 'ran', reason: 'sales ran', params: { status: 'ran' } };
    expect(new Secrets([TOKEN, 'sales', 'ran']).maskAll(event)).toEqual({
      task: 'sales[***]',
      status: 'ran',
      reason: '*** ***',
      params: { status: '***' },
    });
  });
});

function withSecret(value) {
  vi.stubEnv('TOKEN', value);
  onTestFinished(() => vi.unstubAllEnvs());
}

const textsUnder = (folder) =>
  fs
    .readdirSync(folder, { recursive: true })
    .map((name) => path.join(folder, name))
    .filter((file) => fs.statSync(file).isFile())
    .map((file) => fs.readFileSync(file, 'utf8'))
    .join('\n');

const printing = (assert) => ({ t: shell('echo "token=$TOKEN"; echo "$TOKEN" >&2', { secrets: 'TOKEN', assert }) });
const HOLDING = [{ stdout: { matches: '^token=[a-z0-9-]+$' } }, { stderr: { contains: 'value-9' } }];

describe('a run with a secret', () => {
  test('judges what was printed, also from the cache, and stores none of it', async (context) => {
    needsSandbox(context);
    withSecret(TOKEN);
    const project = pipeline(printing(HOLDING));
    expect((await project.apply()).task.t.status).toBe('ran');
    expect((await project.apply()).task.t.status).toBe('cached');
    project.spec({ ...project.json('pipeline.yaml'), tasks: printing({ stdout: { contains: '***' } }) });
    expect((await project.apply({}, 1)).diagnostics[0].message).toContain('it lacks "***", and is "token=***\\n"');
    expect(textsUnder(project.path('.forge'))).not.toContain(TOKEN);
  });

  test('is judged the same on a worker', async (context) => {
    needsSandbox(context);
    const { flags, worker, stored } = await cluster(context, 0);
    await worker({ own: { TOKEN } });
    const project = pipeline(printing(HOLDING));
    await project.forge(['apply', ...flags]);
    await pipeline(printing({ stdout: { contains: '***' } })).forge(['apply', ...flags], 1);
    expect(stored() + textsUnder(project.path('.forge'))).not.toContain(TOKEN);
  });

  test('keeps it out of the store where a command runs here, and its reader on a worker', async (context) => {
    needsSandbox(context);
    const { flags } = await cluster(context, 0);
    const table = { secrets: 'TOKEN', stdout: 'csv', columns: { v: 'text' }, models: 'ollama' };
    const tasks = { t: shell('echo v; echo $TOKEN', table), u: { sql: 'select v from t' } };
    const project = pipeline(tasks, {}, { policy: { commands: 'sh', models: 'ollama' } });
    expect((await project.forge(['apply', ...flags], 1, { TOKEN })).err).toContain('may not enter the store');
  });

  test('shares nothing that is made from a result which holds it, even an uncached one', async (context) => {
    needsSandbox(context);
    withSecret(TOKEN);
    const table = { secrets: 'TOKEN', stdout: 'csv', columns: { v: 'text' }, cache: false };
    const project = pipeline({ t: shell('echo v; echo $TOKEN', table), u: { sql: "select v || '!' as w from t" } });
    const { diagnostics } = await project.apply({ store: project.path('store') });
    expect(diagnostics[0].message).toContain('holds a secret');
    expect(textsUnder(project.path('store'))).not.toContain(TOKEN);
  });

  test('shows no start of it where a message is shortened', async (context) => {
    needsSandbox(context);
    withSecret(TOKEN);
    const table = { secrets: 'TOKEN', stdout: 'csv', columns: { n: 'integer' } };
    const project = pipeline({
      cell: shell('echo n; printf "%0112d%s\\n" 0 "$TOKEN"', table),
      line: shell('echo n; printf "%0150d,%s\\n" 0 "$TOKEN"', table),
      stream: shell('printf "%0112d%s" 0 "$TOKEN"', { secrets: 'TOKEN', assert: { stdout: { equals: 'x' } } }),
      stopped: shell('printf %.9s "$TOKEN"; sleep 60', { secrets: 'TOKEN', timeout: '1s' }),
    });
    const report = await project.apply({ keepGoing: true }, 1);
    expect(report.tasks.map(({ status }) => status)).toEqual(['failed', 'failed', 'failed', 'failed']);
    expect(JSON.stringify([report, project.traces()])).not.toContain('made-');
  });

  test.for(['sales', 'e', '1', 'written', 'out/by_region', TOKEN])(
    'can be verified where it is %s',
    async (value, context) => {
      needsSandbox(context);
      withSecret(value);
      const tasks = {
        by_region: { sql: 'select region, $label as label, 1 as n from sales', output: 'out/by_region.csv' },
        written: shell('echo "$TOKEN"', { secrets: 'TOKEN' }),
      };
      const project = pipeline(tasks, {}, { params: { label: { default: 'none' } } });
      const report = await project.apply({ params: { label: `(${value})` } });
      expect([Object.keys(report.task), report.outputs.map(({ path }) => path)]).toEqual([
        ['by_region', 'written'],
        ['out/by_region.csv'],
      ]);
      const [events] = project.traces();
      expect(events.find(({ type }) => type === 'plan-recorded').files[0].text).toBe(project.read('pipeline.yaml'));
      expect(events.find(({ type }) => type === 'plan-ready').params).toEqual({ label: '(***)' });
      expect(JSON.stringify(events)).not.toContain(TOKEN);
      const { verification, diagnostics } = await replay({ cwd: project.dir, verify: true });
      expect([diagnostics, verification.results.map(({ status }) => status)]).toEqual([[], ['same', 'same', 'same']]);
    },
  );
});
