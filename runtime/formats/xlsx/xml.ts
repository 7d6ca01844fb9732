// XML as a stream of events, and as a tree for the small parts that are edited.
import { SaxesParser } from 'saxes';

export type Attributes = Readonly<Record<string, string | undefined>>;

/** Names come without their prefix, which `tag` has. `end` is the offset in the text just past the tag. */
export interface XmlListener {
  open?(name: string, attributes: Attributes, tag: string, end: number): void;
  text?(text: string): void;
  close?(name: string, end: number): void;
}

export const DECLARATION = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n';

const localName = (tag: string): string => tag.slice(tag.indexOf(':') + 1);

function parserFor(listener: XmlListener): Pick<SaxesParser, 'write' | 'close'> {
  const parser = new SaxesParser({ position: false, xmlns: false });
  parser.on('opentag', ({ name, attributes }) => listener.open?.(localName(name), attributes, name, parser.position));
  parser.on('closetag', ({ name }) => listener.close?.(localName(name), parser.position));
  for (const event of ['text', 'cdata'] as const) parser.on(event, (text) => listener.text?.(text));
  return parser;
}

/** Yields after each piece. */
export async function* parseXml(pieces: AsyncIterable<string>, listener: XmlListener): AsyncGenerator<void> {
  const parser = parserFor(listener);
  for await (const piece of pieces) {
    parser.write(piece);
    yield;
  }
  parser.close();
}

const escaped = (text: string, marks: RegExp): string => text.replace(marks, (mark) => `&#${mark.charCodeAt(0)};`);

export class XmlElement {
  content: (XmlElement | string)[] = [];

  constructor(
    readonly tag: string,
    readonly attributes: Record<string, string | undefined> = {},
  ) {}

  static parse(xml: string): XmlElement {
    const builder = new TreeBuilder();
    parserFor(builder).write(xml).close();
    return builder.root;
  }

  get name(): string {
    return localName(this.tag);
  }

  get #prefix(): string {
    return this.tag.slice(0, -this.name.length);
  }

  /** The namespace of a root element. */
  get namespace(): string | undefined {
    return this.attributes[this.#prefix ? `xmlns:${this.#prefix.slice(0, -1)}` : 'xmlns'];
  }

  get text(): string {
    return this.content.filter((item) => typeof item === 'string').join('');
  }

  children(name?: string): XmlElement[] {
    return this.content.filter((item) => item instanceof XmlElement).filter((item) => !name || item.name === name);
  }

  child(name: string): XmlElement | undefined {
    return this.children(name)[0];
  }

  descendants(name: string): XmlElement[] {
    return this.children().flatMap((child) => (child.name === name ? [child] : child.descendants(name)));
  }

  /** Adds a child in this element's namespace. It follows the last of the children named in `after`, or else all. */
  add(name: string, attributes: Attributes = {}, after?: readonly string[]): XmlElement {
    const child = new XmlElement(this.#prefix + name, { ...attributes });
    const last = this.content.findLastIndex(
      (item) => !after || (item instanceof XmlElement && after.includes(item.name)),
    );
    this.content.splice(last + 1, 0, child);
    return child;
  }

  /** Adds a copy of an element from another document, in this element's namespace. */
  addCopy(element: XmlElement): void {
    const copy = this.add(element.name, element.attributes);
    for (const child of element.children()) copy.addCopy(child);
  }

  remove(isUnwanted: (child: XmlElement) => boolean): void {
    this.content = this.content.filter((item) => typeof item === 'string' || !isUnwanted(item));
  }

  toString(): string {
    const attributes = Object.entries(this.attributes)
      .map(([key, value]) => (value === undefined ? '' : ` ${key}="${escaped(value, /[&<>"\t\n\r]/g)}"`))
      .join('');
    const content = this.content.map((item) => (typeof item === 'string' ? escaped(item, /[&<>\r]/g) : item)).join('');
    return content ? `<${this.tag}${attributes}>${content}</${this.tag}>` : `<${this.tag}${attributes}/>`;
  }
}

export class TreeBuilder implements XmlListener {
  readonly #document = new XmlElement('');
  readonly #open: XmlElement[] = [this.#document];

  get root(): XmlElement {
    return this.#document.children()[0] as XmlElement;
  }

  open(_name: string, attributes: Attributes, tag: string): void {
    const element = new XmlElement(tag, { ...attributes });
    this.#open.at(-1)?.content.push(element);
    this.#open.push(element);
  }

  text(text: string): void {
    this.#open.at(-1)?.content.push(text);
  }

  close(): void {
    this.#open.pop();
  }
}
