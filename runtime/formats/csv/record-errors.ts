import { fail } from '../../diagnostics/diagnostic.js';
import { counted } from '../../diagnostics/wording.js';
import { type InputFile, placeOf } from '../format.js';
import { inMib, READ_LIMITS } from '../limits.js';
import type { CsvRecord } from './records.js';

/** For a record that cannot be parsed, or does not have `width` fields. */
export function failRecord(
  file: InputFile,
  record: CsvRecord,
  { width, hasHeader }: { width: number; hasHeader: boolean },
): never {
  const { line, error, fields, lineEnd } = record;
  const refuse = (message: string, help: string): never => fail('source-invalid', message, placeOf(file, record), help);
  const quoting = 'put such a field in quotes, and double each quote inside it';
  if (error === 'open quote') refuse(`a quote that opens on line ${line} is never closed`, quoting);
  if (error === 'text after quote') refuse(`line ${line} has text after a closing quote`, quoting);
  if (error === 'too long')
    refuse(`line ${line} is longer than ${inMib(READ_LIMITS.lineBytes)}`, 'check the format of the file');
  const message = `line ${line} has ${counted(fields.length, 'field')}, and the ${hasHeader ? 'header' : 'first'} has ${width}`;
  if (fields.length > width)
    refuse(
      message,
      "fix the line, or set the source's delimiter or skip; a field that holds the delimiter must be in quotes",
    );
  const padding = 'if rows may leave off their last fields, add short_rows: true to the source';
  return refuse(
    message,
    lineEnd === ''
      ? `check that the file was not cut short; if the line is a note, add footer: 1, and ${padding}`
      : `fix the line; ${padding}`,
  );
}
