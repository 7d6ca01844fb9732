// Chooses each column's spelling from the evidence of all a source's files, or asks.
import { fail } from '../../diagnostics/diagnostic.js';
import { quoted } from '../../diagnostics/wording.js';
import { findNamed, sameName } from '../../plan/names.js';
import type { Column, SourceLocation } from '../../plan/plan.js';
import type { Finding, InputFile, Note, Profile, Reading } from '../format.js';
import { KIND } from '../kinds.js';
import { isOfNumbers, type Spelling } from './spelling.js';

export interface SpellingContext {
  readonly files: readonly InputFile[];
  /** The columns that are declared or pinned. */
  readonly typed: readonly Column[];
  readonly place: SourceLocation;
}

/** The readings that hold every value, or where the type is given, the most. One of those is enough if they agree. */
function fitting({ readings = [] }: Finding, basis: 'typed' | 'inferred'): Reading[] {
  const isTyped = basis === 'typed';
  const declared = readings.find(
    ({ spelling, misfits, values }) => spelling.includes('%') && (misfits < values || isTyped),
  );
  // The user's format makes dates of a column that mostly follows it, so that the rest is reported.
  if (declared && (isTyped || declared.misfits * 2 <= declared.values)) return [declared];
  const fewest = isTyped ? Math.min(...readings.map(({ misfits }) => misfits)) : 0;
  const best = readings.filter(({ misfits, values }) => misfits === fewest && (misfits < values || values === 0));
  return best.every(({ result }) => result === best[0]?.result) ? best.slice(0, 1) : best;
}

/** The decimal marks that a file's columns establish. */
function marksIn({ findings }: Profile): Set<Spelling> {
  return new Set(
    findings.flatMap((finding) => {
      if (!finding.readings)
        return (finding.kinds ?? 0) & KIND.float && !((finding.kinds ?? 0) & KIND.text) ? 'point' : [];
      const [only, other] = fitting(finding, 'inferred');
      return only && !other && isOfNumbers(only.spelling) && only.kinds & KIND.float ? only.spelling : [];
    }),
  );
}

function failAmbiguous(finding: Finding, choices: readonly Reading[], file: InputFile, place: SourceLocation): never {
  const { spelling, example: [value = ''] = [] } = choices.find(({ example }) => example) ?? (choices[0] as Reading);
  const start = `${quoted(finding.name)} in ${file.shown} has values such as ${quoted(value)}`;
  const or = `or declare it, as in columns: { ${finding.name}: text }`;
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

function noteOf({ name }: Finding, { spelling, example, misfits }: Reading): Note[] {
  if (!example || misfits > 0) return [];
  const text = `in ${quoted(name)}, ${quoted(example[0])} is read as ${example[1]}`;
  return [{ text, option: spelling.includes('%') ? undefined : isOfNumbers(spelling) ? 'decimal' : 'date_format' }];
}

/** A column that is text for the sake of a few values gets a note. */
function noteOfMisfit({ name, readings = [] }: Finding): Note[] {
  const nearest = readings.find(({ misfits, values, example }) => example && misfits > 0 && misfits * 2 < values);
  if (!nearest) return [];
  const expected = isOfNumbers(nearest.spelling) ? 'number' : 'date';
  return [{ text: `${quoted(name)} is text, as ${quoted(nearest.misfit ?? '')} is no ${expected}`, option: 'nulls' }];
}

/** The one spelling that fits a column, where its values rule out the alternative. */
function establishedSpelling(finding: Finding): { name: string; spelling: Spelling }[] {
  const [only, other] = fitting(finding, 'inferred');
  if (!only || other) return [];
  const isRuledOut = ({ misfits, spelling }: Reading): boolean =>
    misfits > 0 && isOfNumbers(spelling) === isOfNumbers(only.spelling);
  return finding.readings?.some(isRuledOut) ? [{ name: finding.name, spelling: only.spelling }] : [];
}

export function decideSpellings(profiles: readonly Profile[], { files, typed, place }: SpellingContext): Profile[] {
  const isTyped = ({ name }: Finding): boolean => findNamed(typed, name) !== undefined;
  const established = profiles.flatMap(({ findings }) => findings.flatMap(establishedSpelling));
  return profiles.map((profile, index) => {
    if (!profile.findings.some(({ readings }) => readings)) return profile;
    const marks = marksIn(profile);
    const notes = [...(profile.notes ?? [])];
    const findings = profile.findings.map(({ readings, ...plain }): Finding => {
      const finding = { ...plain, readings };
      let choices = fitting(finding, isTyped(finding) ? 'typed' : 'inferred');
      const elsewhere = new Set(
        established.filter(({ name }) => sameName(name, finding.name)).map(({ spelling }) => spelling),
      );
      for (const evidence of [marks, elsewhere]) {
        const backed = choices.filter(({ spelling }) => evidence.has(spelling));
        if (backed.length === 1) choices = backed;
      }
      const [chosen, rival] = choices;
      if (!chosen) {
        notes.push(...noteOfMisfit(finding));
        return plain;
      }
      if (rival || (chosen.doubtful && chosen.spelling === 'dmy'))
        failAmbiguous(finding, choices, files[index] as InputFile, place);
      // Groups of digits that are all one length are codes, such as telephone numbers, unless the file says otherwise.
      const isBacked = isTyped(finding) || marks.has(chosen.spelling) || readings?.length === 1;
      if (chosen.doubtful && isOfNumbers(chosen.spelling) && !isBacked) return plain;
      notes.push(...noteOf(finding, chosen));
      return { ...plain, spelling: chosen.spelling, kinds: chosen.kinds & ~KIND.text };
    });
    return { ...profile, findings, notes };
  });
}
