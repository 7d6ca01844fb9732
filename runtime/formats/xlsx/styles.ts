// The cell styles that forge writes with. One is added to a workbook only if the workbook has none like it.
import type { Package } from './package.js';
import { DECLARATION, XmlElement } from './xml.js';

export type StyleName = 'plain' | 'date' | 'timestamp' | 'heading';

const FORMAT_CODES = { date: 'yyyy\\-mm\\-dd', timestamp: 'yyyy\\-mm\\-dd\\ hh:mm:ss' } as const;
/** Lower numbers are those of the built-in formats. */
const FIRST_CUSTOM_FORMAT = 164;
/** In the order that the schema demands. */
const SECTIONS = ['numFmts', 'fonts', 'fills', 'borders', 'cellStyleXfs', 'cellXfs'];

/** The entries that Excel expects each section to start with. */
const DEFAULTS = XmlElement.parse(`<styleSheet>
  <fonts><font><sz val="11"/><name val="Calibri"/></font></fonts>
  <fills><fill><patternFill patternType="none"/></fill><fill><patternFill patternType="gray125"/></fill></fills>
  <borders><border><left/><right/><top/><bottom/><diagonal/></border></borders>
  <cellStyleXfs><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>
  <cellXfs><xf numFmtId="0" fontId="0" fillId="0" borderId="0" xfId="0"/></cellXfs></styleSheet>`);

/** The position of the list's first entry that matches. If there is none, `add` appends one. */
function findOrAdd(list: XmlElement, matches: (entry: XmlElement) => boolean, add: () => void): number {
  const found = list.children().findIndex(matches);
  if (found >= 0) return found;
  add();
  const { length } = list.children();
  list.attributes.count = String(length);
  return length - 1;
}

export class Styles {
  private constructor(private readonly root: XmlElement) {}

  static async of(edited: Package): Promise<Styles> {
    const { archive, book } = edited;
    const listed = book.relations.find(({ type }) => type === 'styles');
    if (listed && archive.has(listed.part)) return new Styles(await edited.tree(listed.part));
    if (listed) await edited.remove(listed);
    const root = new XmlElement('styleSheet', { xmlns: (await edited.tree(book.part)).namespace });
    edited.replace((await edited.add('styles', 'styles')).part, () => [DECLARATION + root]);
    return new Styles(root);
  }

  /** A section that is missing or empty is given its default entries. */
  #section(name: string): XmlElement {
    const section = this.root.child(name) ?? this.root.add(name, {}, SECTIONS.slice(0, SECTIONS.indexOf(name)));
    if (section.children().length > 0) return section;
    for (const entry of DEFAULTS.child(name)?.children() ?? []) section.addCopy(entry);
    section.attributes.count = String(section.children().length);
    return section;
  }

  #format(formatCode: string): string {
    const formats = this.#section('numFmts');
    const index = findOrAdd(
      formats,
      ({ attributes }) => attributes.formatCode === formatCode,
      () => {
        const taken = this.root.descendants('numFmt').map(({ attributes }) => Number(attributes.numFmtId) || 0);
        formats.add('numFmt', { numFmtId: String(Math.max(FIRST_CUSTOM_FORMAT - 1, ...taken) + 1), formatCode });
      },
    );
    return formats.children()[index]?.attributes.numFmtId as string;
  }

  #boldFont(): string {
    const fonts = this.#section('fonts');
    const regular = fonts.descendants('font')[0] as XmlElement;
    const bold = new XmlElement(regular.tag);
    bold.add('b');
    bold.content.push(...regular.children().filter(({ name }) => name !== 'b'));
    const index = findOrAdd(
      fonts,
      (font) => String(font.children()) === String(bold.children()),
      () => fonts.content.push(bold),
    );
    return String(index);
  }

  numberOf(name: StyleName): number {
    for (const section of SECTIONS.slice(1)) this.#section(section);
    const wanted = {
      numFmtId: name === 'date' || name === 'timestamp' ? this.#format(FORMAT_CODES[name]) : '0',
      fontId: name === 'heading' ? this.#boldFont() : '0',
      fillId: '0',
      borderId: '0',
    };
    const styles = this.#section('cellXfs');
    // The first style is the workbook's default, which may spell out its alignment.
    const [first] = styles.children();
    return findOrAdd(
      styles,
      (style) =>
        (style === first || style.children().length === 0) &&
        Object.entries(wanted).every(([key, value]) => (style.attributes[key] ?? '0') === value),
      () => styles.add('xf', { ...wanted, xfId: '0', applyNumberFormat: '1', applyFont: '1' }),
    );
  }
}
