// Says why a column is text, where its values look like numbers or times.
import { quoted, shortened } from '../../diagnostics/wording.js';
import type { Finding, Note } from '../format.js';
import { KIND, typeOfKinds } from '../kinds.js';
import { isOfNumbers } from './spelling.js';

const shown = (value: string): string => quoted(shortened(value, 40));

/** `findings` are those of one column in each file, with their spellings decided. */
export function whyText(findings: readonly Finding[]): Note[] {
  const evidence = findings.flatMap((finding) => finding.evidence ?? []);
  const kinds = findings.reduce((bits, finding) => bits | (finding.kinds ?? 0), 0);
  const total = (part: 'typed' | 'others'): number => evidence.reduce((sum, each) => sum + each[part], 0);
  const firstOf = (part: 'example' | 'other' | 'word'): string | undefined =>
    evidence.find((each) => each[part])?.[part];
  const [example, odd] = [firstOf('example'), firstOf('other') ?? firstOf('word')];
  if (typeOfKinds(kinds) !== 'VARCHAR' || example === undefined || total('typed') < total('others')) return [];
  const start = `${quoted(findings[0]?.name ?? '')} is text, as`;
  if (odd !== undefined)
    return [{ text: `${start} it holds ${shown(odd)}`, option: 'nulls', fix: `nulls: [${quoted(odd)}]` }];
  const readings = findings.flatMap((finding) => finding.readings ?? []).toSorted((a, b) => a.misfits - b.misfits);
  const [first, second] = evidence.find(({ sorts }) => sorts.length > 1)?.sorts ?? [];
  if (first && second)
    return [{ text: `${start} no type holds both ${shown(first)} and ${shown(second)}`, option: 'columns' }];
  const misfit = readings.find((reading) => reading.misfit)?.misfit ?? example;
  // Codes are meant to be text, and so are times of day, which sort rightly.
  if (
    /^(0\d+|\+[\d .]{5,})$/.test(misfit) ||
    kinds === KIND.clock ||
    (readings[0]?.isDoubtful && readings[0].misfits === 0 && misfit.length > 4)
  )
    return [{ text: `${start} it holds ${kinds === KIND.clock ? 'times of day' : 'codes'} such as ${shown(misfit)}` }];
  const [nearest] = readings;
  const rest = nearest?.misfit
    ? `${shown(misfit)} is no ${isOfNumbers(nearest.spelling) ? 'number' : 'date'} like the others`
    : `it holds ${shown(misfit)}`;
  return [{ text: `${start} ${rest}`, option: 'columns' }];
}
