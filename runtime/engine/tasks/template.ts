import { writeFileSync } from 'node:fs';
import { fail } from '../../diagnostics/diagnostic.js';
import { counted } from '../../diagnostics/wording.js';
import type { Flavour, TemplateBody } from '../../plan/plan.js';
import { LIMITS } from '../../spec/limits.js';
import { ident } from '../../sql/quote.js';
import { familyOf, parseType } from '../../sql/types.js';
import type { TableRows } from '../../templates/helpers.js';
import { digestOf } from '../../util/digest.js';
import type { Input } from '../input.js';
import { peek } from '../peek.js';
import { noTable, type TaskOutput, Work } from './work.js';

type Entry = Partial<Record<Flavour, string>>;

const isNested = (type: string): boolean => type === 'JSON' || parseType(type).kind !== 'leaf';

/** Numbers become numbers only where they print back the same, so that a decimal keeps its zeros and a long id its digits. */
function cellOf(text: string | null, type: string): unknown {
  if (text === null) return null;
  if (type === 'BOOLEAN') return text === 'true';
  if (isNested(type))
    return JSON.parse(
      text.replace(/"(?:[^"\\]|\\.)*"|-?(?:\d[\d.]{15,}(?:e[+-]?\d+)?|Infinity)|NaN/g, (token) =>
        token.startsWith('"') ? token : `"${token}"`,
      ),
    );
  const isExact =
    familyOf(type) === 'float'
      ? Number.isFinite(Number(text))
      : familyOf(type) === 'integer' && Number.isSafeInteger(Number(text));
  return isExact ? Number(text) : text;
}

export class TemplateWork extends Work<Entry> {
  async compute(): Promise<TaskOutput> {
    const { text, file, flavours } = this.task.body as TemplateBody;
    const { inputs, variables, asOf } = this.bindings;
    const tables: [string, TableRows][] = [];
    for (const [name, input] of inputs) tables.push([name, await this.#rowsOf(name, input)]);
    const values = variables.map(({ name, type, value }) => [name, cellOf(value, isNested(type) ? 'VARCHAR' : type)]);
    const data = {
      rows: tables[0]?.[1],
      as_of: asOf,
      ...Object.fromEntries(tables),
      params: Object.fromEntries(values),
      item: this.task.item?.value,
    };

    const { renderTemplate } = await import('../../templates/render.js');
    const { taskCache, workDirectory } = this.services;
    const entry: Entry = {};
    for (const flavour of flavours) {
      let rendered: string;
      try {
        rendered = renderTemplate(text, data, flavour);
      } catch (thrown) {
        const message = (thrown as Error).message.replace(/ in \[object Object\]| in undefined/, '');
        fail(
          'template-failed',
          `${this.task.name}: ${file}: ${message}`,
          this.task.place,
          'guard what may be missing with {{#if …}}',
        );
      }
      const path = workDirectory.temporaryPath();
      writeFileSync(path, rendered);
      entry[flavour] = await taskCache.adopt(path);
    }
    await this.keep(entry);
    return this.resultOf(entry);
  }

  protected objectsOf(entry: Entry): string[] {
    return Object.values(entry);
  }

  protected resultOf(entry: Entry): TaskOutput {
    return {
      digest: digestOf(entry),
      content: digestOf(entry),
      rows: null,
      warnings: [],
      direct: [],
      load: noTable,
      files: { created: [], text: entry },
    };
  }

  async #rowsOf(name: string, input: Input): Promise<TableRows> {
    const { columns, rows: count } = await input.load();
    if (count > LIMITS.templateRows) {
      fail(
        'template-failed',
        `${name} has ${counted(count, 'row')}, and a template takes at most ${counted(LIMITS.templateRows, 'row')}`,
        this.task.place,
        'aggregate or limit it first',
      );
    }
    const selection = columns.map(({ name, type }) =>
      isNested(type) ? `to_json(${ident(name)}) AS ${ident(name)}` : ident(name),
    );
    const { rows } = await peek(input, selection.join(', '), LIMITS.templateRows, this.services.executors);
    const records = rows.map((row) =>
      Object.fromEntries(columns.map(({ name, type }, index) => [name, cellOf(row[index] ?? null, type)])),
    );
    return Object.defineProperty(records, 'columns', { value: columns.map((column) => column.name) });
  }
}
