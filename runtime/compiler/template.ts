// A `template` task: every name in it is resolved against the tables' columns before anything runs.

import { type Diagnostic, error, Failure, fail } from '../diagnostics/diagnostic.js';
import { quoted, suggest } from '../diagnostics/wording.js';
import type { Flavour, SourceLocation, TableInfo, TemplateBody } from '../plan/plan.js';
import type { SourceText } from '../spec/source-text.js';
import { flavourOf } from '../templates/flavour.js';
import { hasPlaceholder, wildcardOf } from '../templates/placeholders.js';
import { withItem } from './drafts.js';
import type { Scope, TaskContext } from './scope.js';

/** What a name stands for, as far as can be told without the data. */
type Binding =
  | { readonly kind: 'record'; readonly label: string; readonly fields: ReadonlyMap<string, Binding> }
  | { readonly kind: 'rows'; readonly row: Binding }
  | { readonly kind: 'unknown' };

interface Level {
  readonly binding: Binding;
  readonly blockParams: ReadonlyMap<string, Binding>;
}

const UNKNOWN: Binding = { kind: 'unknown' };

function recordOf(label: string, names: readonly { readonly name: string }[]): Binding {
  return { kind: 'record', label, fields: new Map(names.map(({ name }) => [name, UNKNOWN])) };
}

class NameChecker {
  readonly problems: Diagnostic[] = [];
  /** The paths from the top that are used, such as `params.since`. */
  readonly used = new Set<string>();
  /** Every step of every path, and so every column that is named. */
  readonly steps = new Set<string>();
  /** A table or a row is printed or given to a helper, so any column may show. */
  takesWholeRows = false;

  constructor(
    private readonly source: SourceText,
    private readonly root: Binding,
    private readonly helpers: readonly string[],
  ) {}

  program(program: hbs.AST.Program | undefined, levels: readonly Level[]): void {
    for (const statement of program?.body ?? []) {
      if (statement.type === 'MustacheStatement')
        this.#take(this.#call(statement as hbs.AST.MustacheStatement, levels));
      else if (statement.type === 'BlockStatement') this.#block(statement as hbs.AST.BlockStatement, levels);
      else if (/Partial|Decorator/.test(statement.type))
        this.#report(statement, 'partials and decorators are not available', 'write the text in place');
    }
  }

  #block(block: hbs.AST.BlockStatement, levels: readonly Level[]): void {
    const name = block.path.original;
    const subject = this.#call(block, levels);
    const binding = subject.kind === 'rows' && name !== 'with' ? subject.row : name === 'with' ? subject : UNKNOWN;
    const isEntered = binding !== UNKNOWN && (name === 'each' || name === 'with');
    if (!isEntered && name !== 'if' && name !== 'unless') this.#take(subject);
    const blockParams = new Map(
      (block.program?.blockParams ?? []).map((param, index) => [param, index === 0 ? binding : UNKNOWN]),
    );
    this.program(block.program, name === 'if' || name === 'unless' ? levels : [{ binding, blockParams }, ...levels]);
    this.program(block.inverse, levels);
  }

  /** Gives the binding of its first argument, or with none, of its own name. */
  #call(
    { path, params, hash }: Pick<hbs.AST.MustacheStatement, 'path' | 'params' | 'hash'>,
    levels: readonly Level[],
  ): Binding {
    if (params.length === 0 && !hash) return this.#value(path, levels);
    const { original } = path as hbs.AST.PathExpression;
    if (!this.helpers.includes(original))
      this.#report(
        path,
        `there is no helper ${quoted(String(original))}`,
        suggest(String(original), this.helpers, 'helpers'),
      );
    const [first = UNKNOWN, ...others] = [...params, ...(hash?.pairs ?? []).map(({ value }) => value)].map((each) =>
      this.#value(each, levels),
    );
    for (const other of others) this.#take(other);
    return first;
  }

  #take({ kind }: Binding): void {
    this.takesWholeRows ||= kind !== 'unknown';
  }

  #value(node: hbs.AST.Expression, levels: readonly Level[]): Binding {
    if (node.type === 'SubExpression') this.#take(this.#call(node as hbs.AST.SubExpression, levels));
    if (node.type !== 'PathExpression') return UNKNOWN;
    const { data, depth, parts, original } = node as hbs.AST.PathExpression;
    for (const part of parts) this.steps.add(part);
    if (data && parts[0] !== 'root') return UNKNOWN;
    const bound = /^(\.|this\b)/.test(original)
      ? undefined
      : levels.map(({ blockParams }) => blockParams.get(parts[0] ?? '')).find(Boolean);
    let binding = data ? this.root : (bound ?? levels[depth]?.binding ?? UNKNOWN);
    const steps = data || bound ? parts.slice(1) : parts;
    if (binding === this.root) this.used.add(steps.slice(0, 2).join('.'));
    for (const step of steps) {
      if (binding.kind === 'unknown' || (binding.kind === 'rows' && step === 'length')) return UNKNOWN;
      const next = binding.kind === 'rows' ? (/^\d+$/.test(step) ? binding.row : undefined) : binding.fields.get(step);
      if (!next) return this.#unknownName(node, step, binding);
      binding = next;
    }
    return binding;
  }

  #unknownName(node: hbs.AST.Node, name: string, within: Exclude<Binding, { kind: 'unknown' }>): Binding {
    const isOuter = this.root.kind === 'record' && this.root.fields.has(name);
    if (within.kind === 'rows')
      this.#report(
        node,
        `a table has rows, and no ${quoted(name)}`,
        `use {{#each …}}, or take the first row with .[0].${name}`,
      );
    else
      this.#report(
        node,
        `${within.label} has no ${quoted(name)}`,
        isOuter ? `write @root.${name}` : suggest(name, [...within.fields.keys()], 'names'),
      );
    return UNKNOWN;
  }

  #report({ loc: { start, end } }: hbs.AST.Node, message: string, help: string): void {
    const offset = this.source.offsetOf(start.line) + start.column;
    this.problems.push(
      error(
        'template-invalid',
        message,
        this.source.place(offset, end.line === start.line ? offset + end.column - start.column : offset + 2),
        help,
      ),
    );
  }
}

/** A path whose extension comes from a parameter could need any kind of text. */
function flavoursOf(paths: readonly string[]): Flavour[] {
  const endsInParameter = paths.some((path) => wildcardOf(path)?.endsWith('*') ?? hasPlaceholder(path));
  return endsInParameter ? ['html', 'markdown', 'text'] : [...new Set(paths.map(flavourOf))];
}

/** `shown` are its tables, each with only the columns that can show in the text. */
export async function compileTemplate(
  source: SourceText,
  scope: Scope,
  { outline: { spec, draft }, variables }: TaskContext,
): Promise<{ body: TemplateBody; shown: TableInfo[] }> {
  const [{ parseTemplate }, { HELPER_NAMES }] = await Promise.all([
    import('../templates/parse.js'),
    import('../templates/helpers.js'),
  ]);
  const tables: TableInfo[] = (spec.from ?? []).map((field) => scope.tableNamed(field.text, field.place));
  const params = variables.filter((variable) => variable !== draft.item);
  const rows = tables.map(({ name, columns }): [string, Binding] => [
    name,
    { kind: 'rows', row: recordOf(`a row of ${name}`, columns) },
  ]);
  const fields = new Map<string, Binding>([
    ...rows.slice(0, 1).map(([, first]): [string, Binding] => ['rows', first]),
    ['as_of', UNKNOWN],
    ...rows,
    ['params', recordOf('params', params)],
  ]);
  if (draft.item) fields.set('item', UNKNOWN);
  const root: Binding = { kind: 'record', label: 'the template', fields };

  let program: hbs.AST.Program;
  try {
    program = parseTemplate(source.content);
  } catch (thrown) {
    const { message, lineNumber } = thrown as Error & { lineNumber?: number };
    const start = source.offsetOf(lineNumber ?? Number(/on line (\d+)/.exec(message)?.[1] ?? 1));
    const place: SourceLocation = source.place(start, source.content.length);
    return fail(
      'template-invalid',
      `the template does not parse: ${message.split('\n').at(-1)?.slice(0, 160)}`,
      place,
      'check that every {{ and every block is closed',
    );
  }
  const checker = new NameChecker(source, root, HELPER_NAMES);
  checker.program(program, [{ binding: root, blockParams: new Map() }]);
  if (checker.problems.length > 0) throw new Failure(checker.problems);

  const uses = (path: string): boolean =>
    checker.used.has(path) || checker.used.has('') || checker.used.has(path.split('.')[0] ?? '');
  const used = [
    ...(draft.item ? ['item'] : []),
    ...params.filter(({ name }) => uses(`params.${name}`)).map(({ name }) => name),
  ];
  const own = flavourOf(source.file);
  const outputs = (spec.output ?? []).flatMap((output) => ('path' in output ? withItem(output.path.text, draft) : []));
  const body: TemplateBody = {
    kind: 'template',
    text: source.content,
    file: source.file,
    flavours: own === 'html' || outputs.length === 0 ? [own] : flavoursOf(outputs),
    reads: { tables: tables.map(({ name }) => name), variables: used, clock: uses('as_of') ? 'instant' : 'none' },
  };
  const isShown = ({ name }: { name: string }): boolean => checker.takesWholeRows || checker.steps.has(name);
  return { body, shown: tables.map(({ name, columns }) => ({ name, columns: columns.filter(isShown) })) };
}
