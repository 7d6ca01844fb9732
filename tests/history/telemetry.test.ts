import { expect, test } from 'vitest';
import { receiver } from '../support/http.js';
import { copyRun } from '../support/ledger.js';
import { modelServer } from '../support/model-server.js';
import { oneTask, SALES } from '../support/project.js';

const attributesOf = ({ attributes }) =>
  Object.fromEntries(attributes.map(({ key, value }) => [key, Object.values(value)[0]]));

async function planned(rest = {}) {
  const model = await modelServer([{ ops: [{ select: ['nothing'] }] }, { ops: [{ limit: 1 }] }], 'openai');
  const task = { from: 'sales', ask: 'a private request', assert: { rows: 1 } };
  return {
    project: oneTask(task, undefined, { name: 'orders', model: { provider: 'openai', name: 'gpt-4o' }, ...rest }),
    env: model.env,
  };
}

test('spans nest run, task, attempt and call under TRACEPARENT, and metrics have bounded labels', async () => {
  const [{ project, env }, collector] = [await planned(), await receiver()];
  const [traceId, parent] = ['0af7651916cd43dd8448eb211c80319c', 'b7ad6b7169203331'];
  await project.forge('apply --lock', 0, {
    ...env,
    OTEL_EXPORTER_OTLP_ENDPOINT: collector.url,
    OTEL_EXPORTER_OTLP_PROTOCOL: 'http/json',
    OTEL_EXPORTER_OTLP_HEADERS: 'x-team=data',
    OTEL_SERVICE_NAME: 'nightly',
    TRACEPARENT: `00-${traceId}-${parent}-01`,
  });
  const sent = (url) => collector.requests.find((each) => each.url === url);
  const [
    {
      resource,
      scopeSpans: [{ spans }],
    },
  ] = JSON.parse(sent('/v1/traces').body).resourceSpans;
  const pathOf = (span) =>
    span.parentSpanId === parent
      ? span.name
      : `${pathOf(spans.find(({ spanId }) => spanId === span.parentSpanId))} > ${span.name}`;
  expect(spans.map((span) => [pathOf(span), span.status.code === 2, span.traceId])).toEqual(
    [
      ['', false],
      [' > task t', false],
      [' > task t > attempt 1', true],
      [' > task t > attempt 2', false],
      [' > task t > attempt 1', false],
      [' > task t > attempt 1 > chat gpt-4o', false],
      [' > task t > attempt 2 > chat gpt-4o', false],
    ].map(([path, failed]) => [`run orders${path}`, failed, traceId]),
  );
  expect(attributesOf(spans.at(-1))).toMatchObject({
    'gen_ai.operation.name': 'chat',
    'gen_ai.provider.name': 'openai',
    'gen_ai.request.model': 'gpt-4o',
    'gen_ai.usage.input_tokens': 11,
    'gen_ai.usage.output_tokens': 7,
    'forge.cost': 0.0000975,
  });
  expect([attributesOf(resource)['service.name'], sent('/v1/traces').headers['x-team']]).toEqual(['nightly', 'data']);
  expect(String(sent('/v1/traces').body)).not.toContain('private');
  const { metrics } = JSON.parse(sent('/v1/metrics').body).resourceMetrics[0].scopeMetrics[0];
  const labels = metrics
    .flatMap((metric) => (metric.sum ?? metric.histogram).dataPoints)
    .flatMap((point) => Object.values(attributesOf(point)));
  expect(new Set(labels)).toEqual(
    new Set(['apply', 'success', 'ask', 'ran', 'rows', 'passed', 'chat', 'openai', 'gpt-4o', 'input', 'output']),
  );
});

test('protobuf is the default, and the standard switches turn it off', async () => {
  const [project, collector] = [oneTask({ from: 'sales' }), await receiver()];
  const sentWith = async (env) => {
    await project.forge('apply', 0, { OTEL_EXPORTER_OTLP_ENDPOINT: collector.url, ...env });
    return collector.requests
      .splice(0)
      .map(({ url, headers, body }) => [url, headers['content-type'], body.includes('task t')]);
  };
  expect(await sentWith({ OTEL_METRICS_EXPORTER: 'none' })).toEqual([['/v1/traces', 'application/x-protobuf', true]]);
  expect(await sentWith({ OTEL_SDK_DISABLED: 'true' })).toEqual([]);
  expect((await sentWith({ OTEL_TRACES_SAMPLER: 'always_off' })).map(([url]) => url)).toEqual(['/v1/metrics']);
});

test.each(['hangs', 'refuses', 'is gone'])(
  'a collector and a webhook that each %s cost only a warning',
  async (way) => {
    const dead = await receiver((response) => way === 'refuses' && response.writeHead(400).end());
    if (way === 'is gone') await dead.close();
    const project = oneTask({ from: 'sales' }).write({ 'forge.settings.yaml': 'alerts: { latency: 1ms }' });
    const { err } = await project.forge('apply', 0, {
      OTEL_EXPORTER_OTLP_ENDPOINT: dead.url,
      FORGE_ALERT_WEBHOOK: `${dead.url}/its-secret`,
    });
    expect([
      err.match(/warning\[delivery-failed\]/g).length,
      err.includes('its-secret'),
      project.has('o.json'),
    ]).toEqual([2, false, true]);
  },
);

test('alerts tell of failure, cost, latency, error rate and daily spend, as text that Slack will not take for markup', async () => {
  const [{ project, env }, hook] = [await planned(), await receiver()];
  const alerted = async (line, exit, alerts) => {
    await project
      .write({ 'forge.settings.yaml': JSON.stringify({ alerts }) })
      .forge(line, exit, { ...env, FORGE_ALERT_WEBHOOK: hook.url });
    return hook.requests.splice(0).map(({ body }) => JSON.parse(body));
  };
  const kinds = (posts) => posts.flatMap(({ alerts }) => alerts.map(({ kind }) => kind));
  const low = { cost: 0.0001, latency: '1ms', daily_spend: 0.0001 };
  expect(kinds(await alerted('lock', 0, low))).toEqual(['cost', 'latency', 'daily_spend']);
  expect(await alerted('lock --update t', 0, { cost: 1, daily_spend: 0.0001 })).toEqual([]);
  expect(await alerted('apply', 0, {})).toEqual([]);
  for (const age of [1, 2, 3])
    copyRun(project.path('.forge/runs'), project.traces().at(-1), Date.now() - age * 3_600_000);
  project.write({ 'sales.csv': `${SALES}<!channel>,eu,1\n` });
  const [post] = await alerted('apply', 1, { error_rate: 0.25 });
  expect([kinds([post]), post.text]).toEqual([
    ['failure'],
    expect.stringMatching(/^forge: orders, run .*\n• it failed: "&lt;!channel&gt;"/),
  ]);
  expect(kinds(await alerted('apply', 1, { failure: false, error_rate: 0.25 }))).toEqual(['error_rate']);
  expect(await alerted('apply', 1, { failure: false, error_rate: 0.25 })).toEqual([]);
});
