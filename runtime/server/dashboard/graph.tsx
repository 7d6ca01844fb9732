import dagre from '@dagrejs/dagre';
import type { VNode } from 'preact';
import { useMemo } from 'preact/hooks';
import { curve, type Point } from '../../util/curve.js';
import { markOf } from './parts.js';

/** A graph with more nodes is drawn as a grid, as its layout would be slow and unreadable. */
const LAID_OUT_AT_MOST = 150;
const NAME_LENGTH_AT_MOST = 26;
const HEIGHT = 48;

export interface GraphNode {
  readonly name: string;
  readonly status: string;
  readonly note: string;
  readonly href?: string;
}

export interface GraphEdge {
  readonly from: string;
  readonly to: string;
  readonly label?: string;
}

const clipped = (name: string): string =>
  name.length > NAME_LENGTH_AT_MOST ? `${name.slice(0, NAME_LENGTH_AT_MOST - 1)}…` : name;

const widthOf = (name: string): number =>
  Math.max(132, 46 + [...clipped(name)].reduce((sum, each) => sum + (each > '\u2e7f' ? 14 : 8), 0));

interface Layout {
  readonly width: number;
  readonly height: number;
  readonly boxes: readonly (Point & { readonly width: number })[];
  readonly lines: readonly { readonly points: readonly Point[] }[];
}

/** Names may be any text, so the layout identifies nodes by index. */
function layOut(names: readonly string[], edges: readonly (readonly number[])[]): Layout {
  const graph = new dagre.graphlib.Graph().setGraph({
    rankdir: 'LR',
    nodesep: 16,
    ranksep: 52,
    marginx: 6,
    marginy: 8,
  });
  for (const [index, name] of names.entries()) graph.setNode(`n${index}`, { width: widthOf(name), height: HEIGHT });
  for (const [from, to] of edges) graph.setEdge(`n${from}`, `n${to}`, {});
  dagre.layout(graph);
  const { width = 0, height = 0 } = graph.graph();
  return {
    width,
    height,
    boxes: names.map((_, index) => graph.node(`n${index}`)),
    lines: edges.map(([from, to]) => graph.edge(`n${from}`, `n${to}`)),
  };
}

interface GraphProps {
  readonly nodes: readonly GraphNode[];
  readonly edges: readonly GraphEdge[];
  readonly selected?: string;
}

export function Graph({ nodes, edges: all, selected }: GraphProps): VNode {
  const names = nodes.map(({ name }) => name);
  const isSmall = nodes.length <= LAID_OUT_AT_MOST;
  const edges = isSmall ? all.filter(({ from, to }) => names.includes(from) && names.includes(to)) : [];
  const links = edges.map(({ from, to }) => [names.indexOf(from), names.indexOf(to)]);
  // Every refresh brings new arrays, so the layout is cached by their content.
  const layout = useMemo(() => isSmall && layOut(names, links), [JSON.stringify([names, links])]);
  if (!layout)
    return (
      <div class="mosaic">
        {nodes.map(({ name, status, href }) => (
          <a
            key={name}
            class={`is-${status}`}
            href={href}
            title={`${name}: ${status}`}
            aria-current={name === selected}
          >
            {markOf(status)}
          </a>
        ))}
      </div>
    );
  const { width, height, boxes, lines } = layout;
  return (
    <div class="scroll graph">
      <svg viewBox={`0 0 ${width} ${height}`} style={{ maxWidth: `${width}px`, minWidth: `${width * 0.7}px` }}>
        <title>The graph</title>
        <marker id="arrow" viewBox="0 0 8 8" refX="8" refY="4" markerWidth="6" markerHeight="6" orient="auto">
          <path d="M0 0L8 4L0 8z" />
        </marker>
        {edges.map(({ from, to, label }, index) => {
          const points = lines[index]?.points ?? [];
          const middle = points[points.length >> 1];
          return (
            <g key={index} class={`edge ${from === selected || to === selected ? 'near' : ''}`}>
              <path d={curve(points)} marker-end="url(#arrow)" />
              {label && (
                <text x={middle?.x} y={(middle?.y ?? 0) + 4}>
                  {label}
                </text>
              )}
            </g>
          );
        })}
        {nodes.map(({ name, status, note, href }, index) => {
          const { x = 0, y = 0, width = 0 } = boxes[index] ?? {};
          return (
            <a
              key={name}
              href={href}
              class={`node is-${status}`}
              aria-current={name === selected}
              aria-label={`${name}: ${status}`}
            >
              <title>{name}</title>
              <g transform={`translate(${x - width / 2} ${y - HEIGHT / 2})`}>
                <rect width={width} height={HEIGHT} rx={href ? 9 : 24} />
                <text class="mark" x="18" y="29">
                  {markOf(status)}
                </text>
                <text class="name" x="33" y="21">
                  {clipped(name)}
                </text>
                <text class="detail" x="33" y="37">
                  {note}
                </text>
              </g>
            </a>
          );
        })}
      </svg>
    </div>
  );
}
