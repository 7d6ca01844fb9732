// Says why a key that holds numbers or time stamps is read as text.
import { quoted, shortened } from '../../diagnostics/wording.js';
import type { Note } from '../format.js';
import { decimalFor, KIND, typeOfKinds, WIDE_DECIMAL } from '../kinds.js';
import { type JsonShape, typeOfShape } from './shape.js';

const NUMBERS = KIND.smallInteger | KIND.integer | KIND.hugeInteger | KIND.float | KIND.longDecimal;
const SPELT_DATE =
  /^(\d\d?[./-]\d\d?[./-]\d{4}|\d{4}[./]\d\d?[./]\d\d?|(\w{3},? )?(\d\d? \w{3}|\w{3} \d\d?,?) \d\d[\d:]\d)(?![\d./-]\d*[./-])/;

const note = (path: string, reason: string, option = 'columns'): Note[] => [
  { text: `${quoted(path)} is text, as ${reason}`, option },
];

function noteOfNumbers(path: string, { kinds = 0, example, times }: JsonShape): Note[] {
  if (example !== undefined)
    return note(path, `it holds both numbers and strings such as ${quoted(shortened(example, 40))}`);
  if (times || kinds & KIND.boolean) return note(path, `it holds both numbers and ${times ? 'dates' : 'booleans'}`);
  return note(path, 'its numbers have too many digits to be kept otherwise');
}

function nestedNotes(path: string, shape: JsonShape): Note[] {
  const { kinds = 0, item, fields } = shape;
  const type = typeOfShape(shape);
  if (type === 'JSON') return [];
  if (type === 'VARCHAR') return kinds & NUMBERS ? noteOfNumbers(path, shape) : [];
  return item
    ? nestedNotes(path, item)
    : (fields ?? []).flatMap(([key, field]) => nestedNotes(`${path}.${key}`, field));
}

export function whyText(name: string, shape: JsonShape): Note[] {
  const { kinds = 0, digits, values = 0, times = 0, numerals, example, item, fields } = shape;
  if ((item || fields) && kinds === 0) return nestedNotes(name, shape);
  if (item || fields)
    return kinds & NUMBERS ? note(name, `it holds both numbers and ${item ? 'lists' : 'objects'}`) : [];
  const type = typeOfKinds(kinds);
  if (kinds === 0 || (type === WIDE_DECIMAL ? decimalFor(digits ? [digits] : []) : type) !== 'VARCHAR') return [];
  if (kinds & NUMBERS || (example === undefined && times === 0)) return noteOfNumbers(name, shape);
  if (example === undefined)
    return note(
      name,
      kinds & KIND.nanoseconds && kinds & KIND.distant
        ? 'nanoseconds cannot count all its years'
        : 'only some of its times have an offset',
    );
  const shown = quoted(shortened(example, 40));
  if (numerals === values) return note(name, `its numbers are in quotes, as ${shown} is`);
  if (times * 2 >= values) return note(name, `${shown} is no date`);
  return SPELT_DATE.test(example) ? note(name, `dates such as ${shown} are not ISO`, 'date_format') : [];
}
