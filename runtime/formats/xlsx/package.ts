// Edits to a workbook's zip file. A part that is not edited is copied byte for byte.
import { createWriteStream } from 'node:fs';
import { posix } from 'node:path';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { ZipFile } from 'yazl';
import type { Archive } from './archive.js';
import { contentTypeOf } from './blank.js';
import { type Relation, relationsOf, relationsPartOf, type Workbook } from './workbook.js';
import { DECLARATION, TreeBuilder, type XmlElement } from './xml.js';

export type Content = () => AsyncIterable<string | Buffer> | Iterable<string>;

const CONTENT_TYPES = '[Content_Types].xml';

export async function writeZip(
  parts: readonly (readonly [name: string, content: Content])[],
  path: string,
  signal?: AbortSignal,
): Promise<void> {
  const zip = new ZipFile();
  const output = zip.outputStream as Readable;
  const abandon = (thrown: Error): unknown => output.destroy(thrown);
  zip.on('error', abandon);
  // The zip format keeps local time, so this gives the same bytes in every zone.
  const stamp = { mtime: new Date(2000, 0, 1), forceDosTimestamp: true };
  for (const [name, content] of parts)
    zip.addReadStreamLazy(name, stamp, (use) =>
      use(null, Readable.from(content(), { objectMode: false }).on('error', abandon)),
    );
  zip.end();
  await pipeline(output, createWriteStream(path), { signal });
}

function firstFree(nameOf: (count: number) => string, isTaken: (name: string) => boolean): string {
  for (let count = 1; ; count++) if (!isTaken(nameOf(count))) return nameOf(count);
}

export class Package {
  /** Each map is keyed in lower case, as the names of parts ignore case. */
  readonly #names: Map<string, string>;
  readonly #trees = new Map<string, { readonly root: XmlElement; readonly original: string }>();
  readonly #replaced = new Map<string, Content>();

  constructor(
    readonly archive: Archive,
    readonly book: Workbook,
  ) {
    this.#names = new Map(archive.list().map((name) => [name.toLowerCase(), name]));
  }

  /** Changes to the tree are saved. */
  async tree(part: string): Promise<XmlElement> {
    const known = this.#trees.get(part.toLowerCase());
    if (known) return known.root;
    const builder = new TreeBuilder();
    await this.archive.read(part, builder);
    const { root } = builder;
    this.#trees.set(part.toLowerCase(), { root, original: String(root) });
    return root;
  }

  async relationsOf(part: string): Promise<Relation[]> {
    return this.archive.has(relationsPartOf(part)) ? relationsOf(this.archive, part) : [];
  }

  replace(part: string, content: Content): void {
    this.#replaced.set(part.toLowerCase(), content);
  }

  /** Lists a new part of the workbook, whose content `replace` must give. `namespace` is that of its relationship. */
  async add(type: 'worksheet' | 'styles', stem: string): Promise<Relation & { readonly namespace: string }> {
    const folder = posix.dirname(this.book.part);
    const [types, relations] = [await this.tree(CONTENT_TYPES), await this.tree(relationsPartOf(this.book.part))];
    const part = firstFree(
      (count) => posix.join(folder, `${stem}${type === 'styles' && count === 1 ? '' : count}.xml`),
      (name) => [name, relationsPartOf(name)].some((each) => this.#names.has(each.toLowerCase())),
    );
    const id = firstFree(
      (count) => `rId${count}`,
      (name) => relations.children().some(({ attributes }) => attributes.Id === name),
    );
    const namespace = (await this.tree(relationsPartOf('')))
      .children()
      .map(({ attributes }) => /^(.*)\/officeDocument$/.exec(attributes.Type ?? '')?.[1])
      .find(Boolean) as string;
    this.#names.set(part.toLowerCase(), part);
    await this.#dropContentType(part);
    types.add('Override', { PartName: `/${part}`, ContentType: contentTypeOf(type) });
    relations.add('Relationship', { Id: id, Type: `${namespace}/${type}`, Target: posix.relative(folder, part) });
    return { id, type, part, namespace };
  }

  /** Removes a part of the workbook. */
  async remove({ id, part }: Relation): Promise<void> {
    this.#names.delete(part.toLowerCase());
    await this.#dropContentType(part);
    (await this.tree(relationsPartOf(this.book.part))).remove(({ attributes }) => attributes.Id === id);
  }

  async #dropContentType(part: string): Promise<void> {
    const name = `/${part}`.toLowerCase();
    (await this.tree(CONTENT_TYPES)).remove(({ attributes }) => attributes.PartName?.toLowerCase() === name);
  }

  save(path: string, signal?: AbortSignal): Promise<void> {
    for (const [key, { root, original }] of this.#trees)
      if (String(root) !== original) this.replace(key, () => [DECLARATION + root]);
    return writeZip(
      [...this.#names].map(([key, name]) => [name, this.#replaced.get(key) ?? (() => this.archive.bytes(name))]),
      path,
      signal,
    );
  }
}
