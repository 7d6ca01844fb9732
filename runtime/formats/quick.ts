// Cheap tests that pass the usual spelling of a value, so that the exact and costly ones see only the rest.
import { familyOf } from '../sql/types.js';

/** Digits with at most a sign and a point, no leading zero, and few enough for a double. */
function isShortNumber(text: string): string {
  const starts = `(${text} >= '1' OR starts_with(${text}, '0.') OR ${text} GLOB '-[1-9]*' OR starts_with(${text}, '-0.'))`;
  return `strlen(${text}) <= 15 AND ${starts} AND NOT ${text} GLOB '*[!--9]*'`;
}

/** SQL that is true only where `cast`, the plain cast of `text`, is its exact value by every rule of forge. */
export function quickTest(text: string, cast: string, type: string): string | undefined {
  if (type === 'DOUBLE') return `${cast} IS NOT NULL AND ${isShortNumber(text)}`;
  if (familyOf(type) === 'decimal') {
    const tooFine = `*.${'?'.repeat(Number(/(\d+)\)/.exec(type)?.[1]) + 1)}*`;
    return `${cast} IS NOT NULL AND ${isShortNumber(text)} AND NOT ${text} GLOB '${tooFine}'`;
  }
  const printsBack = `CAST(${cast} AS VARCHAR) = ${text}`;
  if (type === 'DATE') return `strlen(${text}) = 10 AND ${printsBack}`;
  if (type === 'TIMESTAMP')
    return `strlen(${text}) = 19 AND CAST(${cast} AS VARCHAR) = replace(${text}, 'T', ' ') AND ${cast} >= TIMESTAMP '0001-01-01'`;
  return familyOf(type) === 'integer' || type === 'BOOLEAN' ? printsBack : undefined;
}
