import dagre from '@dagrejs/dagre';
import { curve } from '../../runtime/util/curve.js';
import { xml } from './escape.js';
import type { Graph } from './graph-model.js';
import { widthOf } from './width.js';

const CHARACTER_WIDTH = 7.9;
const NODE_HEIGHT = 34;
const LOOKS = {
  source: { fill: '#e7f0fd', stroke: '#3b6fc4', corner: 17 },
  task: { fill: '#ffffff', stroke: '#444c56', corner: 6 },
  output: { fill: '#e6f6ea', stroke: '#2f8447', corner: 0 },
};

export function svg({ nodes, edges }: Graph): string[] {
  const layout = new dagre.graphlib.Graph().setGraph({
    rankdir: 'LR',
    nodesep: 22,
    ranksep: 56,
    marginx: 16,
    marginy: 16,
  });
  for (const { id, name } of nodes)
    layout.setNode(id, { width: Math.round(widthOf(name) * CHARACTER_WIDTH) + 28, height: NODE_HEIGHT });
  for (const { from, to } of edges) layout.setEdge(from, to, {});
  dagre.layout(layout);
  const [width, height] = [layout.graph().width, layout.graph().height].map((size) =>
    Math.ceil(Math.max(size ?? 0, 1)),
  );
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" font-family="ui-monospace, monospace" font-size="13">`,
    '<marker id="arrow" viewBox="0 0 8 8" refX="8" refY="4" markerWidth="7" markerHeight="7" orient="auto"><path d="M0 0L8 4L0 8z" fill="#768390"/></marker>',
    ...edges.map(
      ({ from, to }) =>
        `<path d="${curve(layout.edge(from, to).points)}" fill="none" stroke="#768390" stroke-width="1.3" marker-end="url(#arrow)"/>`,
    ),
    ...nodes.map(({ id, name, kind }) => {
      const { x, y, width } = layout.node(id);
      const { fill, stroke, corner } = LOOKS[kind];
      const box = `<rect x="${x - width / 2}" y="${y - NODE_HEIGHT / 2}" width="${width}" height="${NODE_HEIGHT}" rx="${corner}" fill="${fill}" stroke="${stroke}"/>`;
      return `${box}<text x="${x}" y="${y + 4.5}" text-anchor="middle" fill="#1f2328">${xml(name)}</text>`;
    }),
    '</svg>',
  ];
}
