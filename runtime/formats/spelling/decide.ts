// Chooses each column's spelling from a lock's pins and the evidence of all a source's files, or asks.
import { fail } from '../../diagnostics/diagnostic.js';
import { quoted } from '../../diagnostics/wording.js';
import { findNamed, foldName } from '../../plan/names.js';
import type { Column, Pinned, SourceLocation } from '../../plan/plan.js';
import { groupBy } from '../../util/maps.js';
import type { Finding, InputFile, Note, Profile } from '../format.js';
import { KIND, typeOfKinds } from '../kinds.js';
import { isDateFormat, isOfNumbers } from './spelling.js';
import type { Reading, Spelling } from './types.js';
import { whyText } from './why-text.js';

export interface SpellingContext {
  readonly files: readonly InputFile[];
  /** The columns that are declared or pinned. */
  readonly typed: readonly Column[];
  /** A run must read by the pins. A new lock keeps them where the values allow. */
  readonly pins?: { readonly spellings: Pinned; readonly use: 'required' | 'preferred' };
  readonly place: SourceLocation;
}

const CURRENCY_PIN = 'currency ';

export const isCurrencyPin = (pin: string): boolean => pin.startsWith(CURRENCY_PIN);

/** The readings that hold every value, or where the type is given, the most. */
function fitting(readings: readonly Reading[], isTyped: boolean): Reading[] {
  const declared = readings.find(({ spelling }) => isDateFormat(spelling));
  if (declared) return [declared];
  if (!isTyped) return readings.filter(({ misfits, kinds }) => misfits === 0 && typeOfKinds(kinds) !== 'VARCHAR');
  const fewest = Math.min(...readings.map(({ misfits }) => misfits));
  return readings.filter(
    ({ misfits, values, rewrite }) => misfits === fewest && (misfits < values || (rewrite && !rewrite.misfit)),
  );
}

/** The spelling that a column's own values establish, as they rule out the other. */
function establishedBy({ readings = [] }: Finding): Spelling[] {
  const [only, other] = fitting(readings, false);
  return only && !other && !only.isNeutral && !only.isDoubtful ? [only.spelling] : [];
}

/** What values of this look mean nearly everywhere. */
function customaryAmong(choices: readonly Reading[], { dialect }: Profile): Spelling[] {
  const { example: [value = ''] = [], currency: [currency = ''] = [] } = choices.find(({ example }) => example) ?? {};
  if (!isOfNumbers(choices[0]?.spelling ?? '')) return /^\d\d?\./.test(value) ? ['day first'] : [];
  // Semicolons separate fields where the comma is the decimal mark.
  const isPlain = choices.some(({ example }) => !example) && dialect?.delimiter !== ';';
  return isPlain || /^[$£¥₹]$/.test(currency) ? ['decimal point'] : [];
}

function failAmbiguous({ name }: Finding, choices: readonly Reading[], file: InputFile, place: SourceLocation): never {
  const { spelling, example: [value = ''] = [] } = choices.find(({ example }) => example) ?? (choices[0] as Reading);
  const start = `${quoted(name)} in ${file.shown} has values such as ${quoted(value)}`;
  const or = `or declare it, as in columns: { ${/^\w+$/.test(name) ? name : quoted(name)}: text }`;
  if (isOfNumbers(spelling))
    return fail(
      'source-ambiguous',
      `${start}, whose mark may set off decimals or thousands`,
      place,
      `add decimal: "." or decimal: "," to the source, ${or}`,
    );
  const gap = /[./-] ?/.exec(value)?.[0] ?? '/';
  const year = /\d{4}/.test(value) ? '%Y' : '%y';
  const rival = choices.length > 1 ? ['%m', '%d', year] : [year, '%m', '%d'];
  const formats = [['%d', '%m', year], rival].map((parts) => `date_format: "${parts.join(gap)}"`);
  return fail(
    'source-ambiguous',
    `${start}, in which ${choices.length > 1 ? 'day and month' : 'day and year'} fit either way round`,
    place,
    `add ${formats.join(' or ')} to the source, ${or}`,
  );
}

class Decision {
  readonly #pins: ReadonlyMap<string, readonly string[]>;
  readonly #byColumn: Map<string, Finding[]>;
  readonly #established = new Map<string, Spelling[]>();

  constructor(
    profiles: readonly Profile[],
    private readonly context: SpellingContext,
  ) {
    this.#pins = new Map(context.pins?.spellings.map(([name, pins]) => [foldName(name), pins]));
    this.#byColumn = groupBy(
      profiles.flatMap(({ findings }) => findings),
      ({ name }) => foldName(name),
    );
    for (const [name, findings] of this.#byColumn)
      this.#established.set(name, [...new Set(findings.flatMap(establishedBy))]);
  }

  #choose(finding: Finding, profile: Profile, inFile: readonly Spelling[], file: InputFile): Reading | undefined {
    const { readings = [], name } = finding;
    const isTyped = findNamed(this.context.typed, name) !== undefined;
    const pins = this.#pins.get(foldName(name)) ?? [];
    const pinned = readings.filter(({ spelling }) => pins.includes(spelling));
    const isRequired = this.context.pins?.use === 'required' && pinned.length > 0;
    if (isRequired && pinned.length === 1) return pinned[0];
    let choices = fitting(readings, isTyped);
    const evidence = [pins, inFile, this.#established.get(foldName(name)) ?? [], [...this.#pins.values()].flat()];
    for (const spellings of [...evidence, customaryAmong(choices, profile)]) {
      const backed = choices.filter(({ spelling }) => spellings.includes(spelling));
      if (backed.length === 1) choices = backed;
    }
    const [chosen, rival] = choices;
    if (!chosen) return undefined;
    const isBacked = evidence.some((spellings) => spellings.includes(chosen.spelling));
    if (isOfNumbers(chosen.spelling) && choices.every(({ isDoubtful }) => isDoubtful) && !isTyped) {
      const isCode = chosen.rewrite?.marks.some((mark) => !/[\s.,'’]/.test(mark)) || !isBacked;
      if (isCode && !pins.includes(chosen.spelling)) return undefined;
    }
    if (rival || (chosen.isDoubtful && !isOfNumbers(chosen.spelling) && !isBacked))
      failAmbiguous(finding, choices, file, this.context.place);
    return chosen;
  }

  /** The currency of a column is the one that is pinned, or else the first that its files show. */
  #currencyOf(name: string): string | undefined {
    const pin = this.#pins.get(foldName(name))?.find(isCurrencyPin);
    if (pin && this.context.pins?.use === 'required') return pin.slice(CURRENCY_PIN.length);
    const readings = this.#byColumn.get(foldName(name))?.flatMap((finding) => finding.readings ?? []);
    return readings?.find(({ currency }) => currency)?.currency?.[0];
  }

  #spell(finding: Finding, chosen: Reading, notes: Note[]): Finding {
    const { spelling, kinds, digits, example, misfits, isNeutral, currency: [currency, amount] = [] } = chosen;
    const { name } = finding;
    const pins = [...(isNeutral ? [] : [spelling]), ...(currency ? [CURRENCY_PIN + currency] : [])];
    const isOtherCurrency = currency !== undefined && currency !== this.#currencyOf(name);
    const rewrite = chosen.rewrite && isOtherCurrency ? { ...chosen.rewrite, misfit: amount } : chosen.rewrite;
    if (isOtherCurrency && !findNamed(this.context.typed, name)) {
      notes.push({
        text: `${quoted(name)} is text, as it holds amounts in ${this.#currencyOf(name)} and in ${currency}`,
        option: 'columns',
      });
      return { ...finding, kinds: KIND.text };
    }
    if (example && misfits === 0) {
      const isPinned = pins.length > 0 && pins.every((pin) => this.#pins.get(foldName(name))?.includes(pin));
      const option = isOfNumbers(spelling) ? 'decimal' : 'date_format';
      notes.push({
        text: `in ${quoted(name)}, ${quoted(example[0])} is read as ${example[1]}`,
        option: isPinned || chosen.isDeclared ? undefined : option,
      });
    }
    const isPlain = misfits === 0 && !isOtherCurrency && !isDateFormat(spelling);
    const fitsOtherwise =
      isOtherCurrency || finding.readings?.some((other) => other.misfits < misfits || (misfits > 0 && other.currency));
    const pinnedAs = !fitsOtherwise ? undefined : this.#pins.get(foldName(name))?.join(' with ');
    return { ...finding, spelling, rewrite, pins, pinnedAs, digits, isPlain, kinds: kinds & ~KIND.text };
  }

  of(profile: Profile, file: InputFile): Profile {
    const inFile = [...new Set(profile.findings.flatMap(establishedBy))];
    const notes = [...(profile.notes ?? [])];
    const findings = profile.findings.map((finding) => {
      const chosen = finding.readings?.length ? this.#choose(finding, profile, inFile, file) : undefined;
      return chosen ? this.#spell(finding, chosen, notes) : finding;
    });
    return { ...profile, findings, notes };
  }
}

export function decideSpellings(profiles: readonly Profile[], context: SpellingContext): Profile[] {
  const decision = new Decision(profiles, context);
  const decided = profiles.map((profile, index) => decision.of(profile, context.files[index] as InputFile));
  const columns = groupBy(
    decided.flatMap(({ findings }) => findings),
    ({ name }) => foldName(name),
  );
  const notes = [...columns.values()].flatMap(whyText);
  return decided.map((profile) => ({
    ...profile,
    findings: profile.findings.map(({ readings: _, evidence: __, ...finding }) => finding),
    notes: [...(profile.notes ?? []), ...notes],
  }));
}
