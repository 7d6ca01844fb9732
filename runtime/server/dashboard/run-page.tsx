import type { VNode } from 'preact';
import { counted, dollars, elapsed } from '../../diagnostics/wording.js';
import type { RunReply } from '../replies.js';
import { linkTo, useApi, useNow } from './data.js';
import { Graph, type GraphNode } from './graph.js';
import { ago, Badge, Card, compact, Figures, Problems, Table } from './parts.js';
import { TaskDetail } from './task-detail.js';
import { Waterfall } from './waterfall.js';

const FILES_AT_MOST = 100;

function taskNodes({ run_id, tasks, model_calls }: RunReply): GraphNode[] {
  return tasks.map(({ name, kind, status, rows }) => {
    const calls = kind === 'agent' && counted(model_calls.filter(({ task }) => task === name).length, 'call');
    const note =
      calls || (rows === null || status === 'failed' ? status : `${compact(rows)} ${rows === 1 ? 'row' : 'rows'}`);
    return { name, status, note, href: linkTo(run_id, { task: name }) };
  });
}

function Graphs({ run, selected }: { run: RunReply; selected?: string }): VNode {
  const tasks = taskNodes(run);
  const sources = run.sources.map(({ name, files }) => ({
    name,
    status: 'source',
    note: counted(files.length, 'file'),
  }));
  const dependencies = run.tasks.flatMap(({ name, depends_on }) => depends_on.map((from) => ({ from, to: name })));
  const names = new Set([
    ...(run.command === 'proxy' ? tasks.map(({ name }) => name) : []),
    ...run.handoffs.flatMap(({ from, to }) => [from, to]),
  ]);
  const agents = [...names].map(
    (name) => tasks.find((task) => task.name === name) ?? { name, status: 'source', note: 'agent' },
  );
  return (
    <>
      {run.command !== 'proxy' && (
        <Card title="Tasks">
          <Graph nodes={[...sources, ...tasks]} edges={dependencies} selected={selected} />
        </Card>
      )}
      {agents.length > 0 && (
        <Card title="Agents and hand-offs">
          <Graph
            nodes={agents}
            edges={run.handoffs.map(({ from, to, count }) => ({ from, to, label: `${count}×` }))}
            selected={selected}
          />
        </Card>
      )}
    </>
  );
}

function Files({ run: { params, sources, outputs, as_of } }: { run: RunReply }): VNode {
  const digest = (text: string): VNode => <code title={text}>{text.slice(0, 12)}</code>;
  const rows = [
    ['as of', as_of, ''],
    ...Object.entries(params).map(([name, value]) => ['parameter', `${name} = ${value}`, '']),
    ...sources
      .flatMap(({ files }) => files)
      .slice(0, FILES_AT_MOST)
      .map((file) => ['read', file.path, digest(file.digest)]),
    ...outputs.slice(0, FILES_AT_MOST).map((file) => [file.status, file.path, digest(file.digest)]),
  ];
  return (
    <Card title="Inputs and outputs">
      <Table columns={['', 'What', 'SHA-256']} rows={rows} />
    </Card>
  );
}

export function RunPage({ id, task: wanted, version }: { id: string; task: string | null; version: number }): VNode {
  const { data: run, problem } = useApi<RunReply>(`runs/${id}`, version);
  const now = useNow(run?.status === 'running');
  if (!run) return <p class="empty">{problem ?? 'Loading…'}</p>;
  const { tasks, task_counts: counts, status, started_at } = run;
  const task = tasks.find(({ name }) => name === wanted) ?? tasks.find((each) => each.status === 'failed') ?? tasks[0];
  const verdicts = tasks.flatMap(({ assertions }) => assertions);
  const failures = verdicts.filter((each) => each.status !== 'passed').length;
  return (
    <>
      <header class="title">
        <h1>{run.session ?? run.pipeline}</h1>
        <Badge status={status} /> <span class="tag">{run.command}</span>
        <code class="muted">{run.run_id}</code>
      </header>
      {(problem || run.damage) && <p class="problem is-warned">{problem ?? `This trace ${run.damage}.`}</p>}
      <Figures
        figures={[
          [
            'Time',
            elapsed(status === 'running' ? Math.max(0, now - Date.parse(started_at)) : run.duration_ms),
            `started ${ago(started_at, now)}`,
          ],
          run.command === 'proxy'
            ? ['Agents', compact(tasks.length), counted(run.handoffs.length, 'route')]
            : ['Tasks', compact(tasks.length), `${counts.ran} ran, ${counts.cached} cached, ${counts.failed} failed`],
          verdicts.length > 0 || run.calls === 0
            ? [
                'Assertions',
                `${verdicts.length - failures} of ${verdicts.length}`,
                failures > 0 ? `${failures} did not hold` : 'hold',
              ]
            : ['Tokens', compact(run.input_tokens + run.output_tokens), `${compact(run.output_tokens)} in replies`],
          [
            'Model cost',
            dollars(run.cost),
            `${counted(run.calls, 'call')}${run.unpriced_calls > 0 ? `, ${run.unpriced_calls} unpriced` : ''}`,
          ],
        ]}
      />
      <Problems diagnostics={run.diagnostics} />
      {task && <Graphs run={run} selected={task.name} />}
      <div class="pair top">
        {task && <TaskDetail key={task.name} task={task} calls={run.model_calls} />}
        <div class="stack">
          {task && (
            <Card title="Timeline">
              <Waterfall run={run} selected={task.name} now={now} />
            </Card>
          )}
          {run.command !== 'proxy' && <Files run={run} />}
        </div>
      </div>
    </>
  );
}
