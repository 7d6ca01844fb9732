// What the `{{…}}` in a path, a name or an argument stand for, read from Handlebars' syntax tree.

import { createRequire } from 'node:module';
import { ignoreErrors } from '../util/ignore-errors.js';

/** One `{{…}}` or block, with its extent in the text. */
interface Placeholder {
  readonly start: number;
  readonly end: number;
  /** The variables that it reads, each as its path, such as `['params', 'day']`. */
  readonly reads: readonly (readonly string[])[];
  /** The extents of each plain `{{item}}` in it. */
  readonly items: readonly (readonly [start: number, end: number])[];
}

const parsed = new Map<string, Placeholder[] | undefined>();

function nodesIn(value: unknown): hbs.AST.Node[] {
  if (typeof value !== 'object' || value === null) return [];
  return [...('type' in value ? [value as hbs.AST.Node] : []), ...Object.values(value).flatMap(nodesIn)];
}

function isPlainItem(node: hbs.AST.Node): boolean {
  if (node.type !== 'MustacheStatement') return false;
  const { path, params, strip } = node as hbs.AST.MustacheStatement;
  return 'original' in path && path.original === 'item' && params.length === 0 && !strip.open && !strip.close;
}

function parse(text: string): Placeholder[] | undefined {
  // Only the parser is loaded, and only on first use: most pipelines have no placeholder.
  const parser: typeof Handlebars = createRequire(import.meta.url)('handlebars/dist/cjs/handlebars/compiler/base.js');
  // Handlebars miscounts columns after a backslash or a line break, so it gets one line with the escapes blanked out.
  const line = text.replace(/\\\\(?=\{\{)|\\\{\{+|[\r\n\u2028\u2029]/g, (match) => ' '.repeat(match.length));
  const program = ignoreErrors(() => parser.parseWithoutProcessing(line));
  const statements = program?.body.filter(({ type }) => type !== 'ContentStatement');
  return statements?.map((statement) => {
    const nodes = nodesIn(statement);
    const paths = nodes.filter((node): node is hbs.AST.PathExpression => node.type === 'PathExpression');
    return {
      start: statement.loc.start.column,
      end: statement.loc.end.column,
      reads: paths.map(({ data, parts }) => (data ? parts.slice(1) : parts)),
      items: nodes.filter(isPlainItem).map(({ loc }) => [loc.start.column, loc.end.column]),
    };
  });
}

/** Undefined where the text is not a valid template. */
function placeholdersOf(text: string): Placeholder[] | undefined {
  if (!text.includes('{{')) return [];
  if (!parsed.has(text)) parsed.set(text, parse(text));
  return parsed.get(text);
}

function replaced(text: string, extents: Placeholder['items'], replacement: string): string {
  return extents.reduceRight((result, [start, end]) => result.slice(0, start) + replacement + result.slice(end), text);
}

const isOnlyItem = ({ reads }: Placeholder): boolean => reads.every(([name]) => name === 'item');

/** The variables that the text reads, each as its path. */
export function variablesIn(text: string): (readonly string[])[] {
  return (placeholdersOf(text) ?? []).flatMap(({ reads }) => reads);
}

/** Whether the text has a `{{…}}` that is not escaped, valid or not. */
export const hasPlaceholder = (text: string): boolean => placeholdersOf(text)?.length !== 0;

/** Fills in each plain `{{item}}`, and leaves the rest as it is written. */
export function fillItem(text: string, item: string | undefined): string {
  if (item === undefined) return text;
  const extents = placeholdersOf(text)?.flatMap(({ items }) => items);
  // A request is prose, and its other braces need not form a template.
  return extents ? replaced(text, extents, item) : text.replace(/\{\{\s*item\s*\}\}/g, () => item);
}

/** The path with `*` for each part that parameters can change. Undefined where no part can. */
export function wildcardOf(path: string): string | undefined {
  const open = (placeholdersOf(path) ?? []).filter((each) => !isOnlyItem(each));
  const extents = open.map(({ start, end }) => [start, end] as const);
  return open.length > 0 ? replaced(path, extents, '*') : undefined;
}
