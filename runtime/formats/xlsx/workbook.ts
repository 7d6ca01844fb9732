// What must be known of a workbook before a sheet can be read.
import { posix } from 'node:path';
import { READ_LIMITS } from '../limits.js';
import type { Archive } from './archive.js';
import type { XmlListener } from './xml.js';

export interface Sheet {
  readonly name: string;
  readonly part: string;
  readonly isHidden: boolean;
}

export interface Relation {
  readonly id: string;
  /** The last word of the type's address, which the strict and the usual namespaces share. */
  readonly type: string;
  readonly part: string;
}

/** The year from which a workbook counts its days. */
export type DateSystem = 1900 | 1904;

export interface Workbook {
  /** The part that lists the sheets. */
  readonly part: string;
  readonly relations: readonly Relation[];
  readonly sheets: readonly Sheet[];
  readonly dateSystem: DateSystem;
  readonly strings: readonly string[];
  /** The number format of each style. */
  readonly formats: readonly string[];
}

/** Formats that a workbook names by number alone. Only the sort of value that each shows matters. */
function builtInFormat(id: number): string {
  if (id === 46) return '[h]:mm:ss';
  if ([18, 19, 20, 21, 32, 33, 45, 47].includes(id)) return 'h:mm';
  if (id === 22) return 'y-m-d h:mm';
  return (id >= 14 && id <= 17) || (id >= 27 && id <= 36) || (id >= 50 && id <= 58) ? 'y-m-d' : '';
}

export function unescapeText(text: string): string {
  return text.includes('_x')
    ? text.replace(/_x([0-9A-Fa-f]{4})_/g, (_, code) => String.fromCharCode(Number.parseInt(code, 16)))
    : text;
}

/** Gathers the runs of a rich text, without the phonetic hints between them. */
export class RichText implements XmlListener {
  value = '';
  #inRun = false;
  #inHint = false;

  open(name: string): void {
    if (name === 'rPh') this.#inHint = true;
    this.#inRun = (name === 't' || name === 'v') && !this.#inHint;
  }

  text(text: string): void {
    if (this.#inRun) this.value += text;
  }

  close(name: string): void {
    if (name === 'rPh') this.#inHint = false;
    this.#inRun = false;
  }
}

export const relationsPartOf = (part: string): string =>
  posix.join(posix.dirname(part), '_rels', `${posix.basename(part)}.rels`);

export async function relationsOf(archive: Archive, part: string): Promise<Relation[]> {
  const found: Relation[] = [];
  await archive.read(relationsPartOf(part), {
    open(name, { Id = '', Type = '', Target = '' }): void {
      const target = posix.resolve('/', posix.dirname(part), Target).slice(1);
      if (name === 'Relationship') found.push({ id: Id, type: posix.basename(Type), part: target });
    },
  });
  return found;
}

async function stringsIn(archive: Archive, part: string): Promise<string[]> {
  const strings: string[] = [];
  const rich = new RichText();
  const close = (name: string): void => {
    rich.close(name);
    if (name !== 'si') return;
    strings.push(unescapeText(rich.value));
    rich.value = '';
  };
  await archive.read(
    part,
    { open: (name) => rich.open(name), text: (text) => rich.text(text), close },
    READ_LIMITS.sharedStringBytes,
  );
  return strings;
}

async function formatsIn(archive: Archive, part: string): Promise<string[]> {
  const custom = new Map<string | undefined, string>();
  const formats: string[] = [];
  let section = '';
  await archive.read(part, {
    open(name, { numFmtId, formatCode = '' }): void {
      if (['numFmts', 'cellXfs', 'cellStyleXfs', 'dxfs'].includes(name)) section = name;
      if (name === 'numFmt' && section === 'numFmts') custom.set(numFmtId, formatCode);
      if (name === 'xf' && section === 'cellXfs') formats.push(custom.get(numFmtId) ?? builtInFormat(Number(numFmtId)));
    },
  });
  return formats;
}

export async function readWorkbook(archive: Archive): Promise<Workbook> {
  const main =
    (await relationsOf(archive, '')).find(({ type }) => type === 'officeDocument')?.part ?? 'xl/workbook.xml';
  const relations = await relationsOf(archive, main);
  const sheets: Sheet[] = [];
  let dateSystem: DateSystem = 1900;
  await archive.read(main, {
    open(name, attributes): void {
      if (name === 'workbookPr' && ['1', 'true'].includes(attributes.date1904 ?? '')) dateSystem = 1904;
      const id = Object.entries(attributes).find(([key]) => key.endsWith(':id'))?.[1];
      const sheet = name === 'sheet' && relations.find((each) => each.id === id && each.type === 'worksheet');
      const isHidden = /hidden/i.test(attributes.state ?? '');
      if (sheet) sheets.push({ name: attributes.name ?? '', part: sheet.part, isHidden });
    },
  });
  const [strings, styles] = ['sharedStrings', 'styles'].map((wanted) =>
    relations.find(({ type, part }) => type === wanted && archive.has(part)),
  );
  return {
    part: main,
    relations,
    sheets,
    dateSystem,
    strings: strings ? await stringsIn(archive, strings.part) : [],
    formats: styles ? await formatsIn(archive, styles.part) : [],
  };
}
