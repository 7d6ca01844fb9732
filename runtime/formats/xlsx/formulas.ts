// A formula's stored result is out of date once a sheet that it reads is written. Such results are removed, as
// LibreOffice and programs that do not calculate would go on showing them. Dependencies are followed by column, which
// keeps the graph small and errs only by removing a result that was still right.
import type { Archive } from './archive.js';
import { CellCursor } from './cells.js';
import type { Package } from './package.js';
import { LAST_COLUMN, parseRange } from './ranges.js';
import type { Sheet } from './workbook.js';
import type { XmlElement } from './xml.js';

/** Columns of a sheet, or a defined name or table. Names are in lower case. */
interface Area {
  readonly owner: string;
  readonly left: number;
  readonly right: number;
}

interface Dependency {
  readonly writes: Area;
  readonly reads: readonly Area[];
}

interface Formula {
  readonly dependency: Dependency;
  /** Where its stored result is in the sheet's text. */
  readonly from: number;
  readonly to: number;
}

const whole = (owner: string): Area => ({ owner: owner.toLowerCase(), left: 0, right: LAST_COLUMN });
/** No sheet has a colon in its name. */
const named = (name: string): Area => whole(`:${name}`);
/** What a formula reads if that cannot be told from its text. */
const ANYTHING = whole(':');

const WORD = String.raw`[\p{L}\p{M}\p{N}_.\\?\P{ASCII}]`;
const CELL = String.raw`\$?[A-Z]{1,3}\$?\d+`;
const RANGE = String.raw`${CELL}(?::${CELL})*|\$?[A-Z]{1,3}:\$?[A-Z]{1,3}|\$?\d+:\$?\d+`;
const SHEET = `'(?:[^']|'')+'|${WORD}+(?::${WORD}+)?`;
const TOKEN = new RegExp(
  String.raw`"[^"]*"|\[(?:'.|[^\]'])*\]|(?:(${SHEET})!)?(?:(${RANGE})(?!${WORD}|[(\[])|(${WORD}+)(\()?)`,
  'giu',
);

/** `spread` is how many columns to the right the formula is also copied. */
function areasRead(formula: string, sheet: string | undefined, spread = 0): Area[] {
  return [...formula.matchAll(TOKEN)].flatMap(([, prefix, range, word, call]) => {
    const owner = prefix?.replace(/^'|'$/g, '').replaceAll("''", "'") ?? sheet;
    if (owner?.includes(':') || (call && /^(indirect|offset)$/i.test(word ?? ''))) return [ANYTHING];
    if (word) return /^[\d.]/.test(word) ? [] : [named(word)];
    if (!range) return [];
    if (owner === undefined) return [ANYTHING];
    // The references of a defined name may be relative to the cell that uses it.
    if (sheet === undefined && !range.startsWith('$')) return [whole(owner)];
    const { left, right } = parseRange(range);
    return [{ owner: owner.toLowerCase(), left, right: right + spread }];
  });
}

/** Searching the text is many times faster than parsing it. */
async function mayHaveFormulas(archive: Archive, part: string): Promise<boolean> {
  let last = '';
  for await (const piece of archive.text(part)) {
    if (/[<:]f[\s>/]/.test(last + piece)) return true;
    last = piece.slice(-2);
  }
  return false;
}

async function formulasIn(archive: Archive, { name: sheet, part }: Sheet): Promise<Formula[]> {
  const formulas: Formula[] = [];
  if (!archive.has(part) || !(await mayHaveFormulas(archive, part))) return formulas;
  const distinct = new Map<string, Dependency>();
  const shared = new Map<string | undefined, Dependency>();
  /** By column, the array formula that fills it down to a row. Only its first cell holds the formula. */
  const arrays = new Map<number, { dependency: Dependency; bottom: number }>();
  const cell = new CellCursor();
  let open: { text: string; t?: string; ref?: string; si?: string } | undefined;
  let last: Omit<Formula, 'to'> | undefined;

  const dependencyOf = ({ text, t, ref, si }: NonNullable<typeof open>): Dependency => {
    const first = t === 'shared' && text === '' && shared.get(si);
    if (first) return first;
    const { left, right } = ref ? parseRange(ref) : { left: cell.column, right: cell.column };
    const reads = text === '' ? [ANYTHING] : areasRead(text, sheet, t === 'shared' ? right - left : 0);
    const made = { writes: { owner: sheet.toLowerCase(), left, right }, reads };
    const key = JSON.stringify(made);
    const dependency = distinct.get(key) ?? made;
    distinct.set(key, dependency);
    if (t === 'shared') shared.set(si, dependency);
    else if (ref) for (let at = left; at <= right; at++) arrays.set(at, { dependency, bottom: parseRange(ref).bottom });
    return dependency;
  };

  let inCell = false;
  await archive.read(part, {
    open(name, attributes, _tag, end): void {
      cell.open(name, attributes);
      if (name === 'c') {
        inCell = true;
        const array = arrays.get(cell.column);
        if (array && cell.row <= array.bottom) last = { dependency: array.dependency, from: end };
      } else if (name === 'f' && inCell) open = { ...attributes, text: '' };
    },
    text(text): void {
      if (open) open.text += text;
    },
    close(name, end): void {
      if (open) {
        last = { dependency: dependencyOf(open), from: end };
        formulas.push({ ...last, to: end });
        open = undefined;
      } else if (name === 'v' && last) formulas.push({ ...last, to: end });
      else if (name === 'c') [inCell, last] = [false, undefined];
    },
  });
  return formulas;
}

async function dependenciesOfNames(edited: Package, main: XmlElement): Promise<Dependency[]> {
  const dependencies = main
    .descendants('definedName')
    .map(({ attributes, text }) => ({ writes: named(attributes.name ?? ''), reads: areasRead(text, undefined) }));
  for (const sheet of edited.book.sheets)
    for (const { type, part } of await edited.relationsOf(sheet.part)) {
      if (type !== 'table' || !edited.archive.has(part)) continue;
      const { displayName = '', ref = '' } = (await edited.tree(part)).attributes;
      dependencies.push({ writes: named(displayName), reads: areasRead(ref, sheet.name) });
    }
  return dependencies;
}

class StaleAreas {
  readonly #byOwner = new Map<string, Map<string, Area>>();

  add(area: Area): void {
    const areas = this.#byOwner.get(area.owner) ?? new Map<string, Area>();
    this.#byOwner.set(area.owner, areas.set(`${area.left} ${area.right}`, area));
  }

  overlaps({ owner, left, right }: Area): boolean {
    return [...(this.#byOwner.get(owner)?.values() ?? [])].some((area) => area.left <= right && left <= area.right);
  }

  /** Adds what the dependencies make stale, and gives those that do. */
  follow(dependencies: Iterable<Dependency>): Set<Dependency> {
    const waiting = new Set(dependencies);
    const stale = new Set<Dependency>();
    for (let before = -1; before < stale.size; ) {
      before = stale.size;
      for (const dependency of waiting) {
        if (!dependency.reads.some((area) => this.overlaps(area))) continue;
        this.add(dependency.writes);
        stale.add(dependency);
        waiting.delete(dependency);
      }
    }
    return stale;
  }
}

async function* withoutResults(pieces: AsyncIterable<string>, formulas: readonly Formula[]): AsyncGenerator<string> {
  let [offset, next] = [0, 0];
  for await (const piece of pieces) {
    const end = offset + piece.length;
    let [kept, from] = ['', 0];
    for (let cut = formulas[next]; cut && cut.from < end; cut = formulas[++next]) {
      kept += piece.slice(from, Math.max(0, cut.from - offset));
      from = cut.to - offset;
      if (cut.to > end) break;
    }
    yield kept + piece.slice(from);
    offset = end;
  }
}

/** The workbook's children that stand before `calcPr`, from the one that every workbook has. */
const BEFORE_CALCULATION = ['sheets', 'functionGroups', 'externalReferences', 'definedNames'];

/** `written` names the sheets that changed, and `owned` all that hold a result, and so no formula. */
export async function markStale(
  edited: Package,
  written: readonly string[],
  owned: ReadonlySet<string>,
): Promise<void> {
  const { archive, book } = edited;
  const main = await edited.tree(book.part);
  const formulas = new Map<string, Formula[]>();
  for (const sheet of book.sheets)
    if (!owned.has(sheet.name)) formulas.set(sheet.part, await formulasIn(archive, sheet));
  const areas = new StaleAreas();
  for (const area of [ANYTHING, ...written.map(whole)]) areas.add(area);
  const stale = areas.follow([
    ...(await dependenciesOfNames(edited, main)),
    ...[...formulas.values()].flat().map(({ dependency }) => dependency),
  ]);
  for (const [part, all] of formulas) {
    const outdated = all.filter(({ dependency }) => stale.has(dependency));
    if (outdated.length === 0) continue;
    edited.replace(part, () => withoutResults(archive.text(part), outdated));
    (main.child('calcPr') ?? main.add('calcPr', {}, BEFORE_CALCULATION)).attributes.fullCalcOnLoad = '1';
  }
  for (const { type, part } of book.relations) {
    if (type !== 'pivotCacheDefinition' || !archive.has(part)) continue;
    const cache = await edited.tree(part);
    const sources = [...cache.descendants('worksheetSource'), ...cache.descendants('rangeSet')];
    if (sources.some(({ attributes: { name, sheet = '' } }) => areas.overlaps(name ? named(name) : whole(sheet))))
      cache.attributes.refreshOnLoad = '1';
  }
}
