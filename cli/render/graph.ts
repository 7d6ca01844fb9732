import type { Graph } from './graph-model.js';
import { inert } from './style.js';

function mermaid({ nodes, edges }: Graph): string[] {
  const brackets = { source: ['[(', ')]'], task: ['[', ']'], output: ['[/', '/]'] };
  const label = (name: string): string => `"${inert(name).replace(/["#&<>`]/g, (mark) => `#${mark.charCodeAt(0)};`)}"`;
  return [
    'flowchart LR',
    ...nodes.map(({ id, name, kind }) => `  ${id}${brackets[kind][0]}${label(name)}${brackets[kind][1]}`),
    ...edges.map(({ from, to }) => `  ${from} --> ${to}`),
  ];
}

function dot({ nodes, edges }: Graph): string[] {
  const shapes = { source: 'cylinder', task: 'box', output: 'note' };
  const lines = nodes.map(
    ({ id, name, kind }) => `  ${id} [label=${JSON.stringify(inert(name))}, shape=${shapes[kind]}];`,
  );
  return ['digraph pipeline {', '  rankdir=LR;', ...lines, ...edges.map(({ from, to }) => `  ${from} -> ${to};`), '}'];
}

export async function renderGraph(graph: Graph, format: 'mermaid' | 'dot' | 'svg'): Promise<string> {
  const lines = format === 'svg' ? (await import('./graph-svg.js')).svg(graph) : { mermaid, dot }[format](graph);
  return `${lines.join('\n')}\n`;
}
