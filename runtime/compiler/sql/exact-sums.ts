// Adds up doubles as integers, which give the same sum in any order.
import { type Call, printCall } from './calls.js';

const double = (value: number): string => value.toExponential();

/** A value is split into two 64-bit integers, which count units of 2^-16 and of 2^-79. */
const HIGH_SCALE = 2 ** 16;
const LOW_SCALE = 2 ** 63;
/** With a value this large among them, what the units cut off the others is less than its own last digit. */
const LARGEST_AT_LEAST = 2 ** -24;
const LARGEST_AT_MOST = 2 ** 46;

/** The sum or mean, added up in integers, and the condition under which those can hold it. */
export function inIntegers(call: Call): { readonly value: string; readonly fits: string } {
  const over = (name: string, value: string): string => printCall({ ...call, name, args: [value] });
  const scaled = `CAST(${call.args[0]} AS DOUBLE) * ${double(HIGH_SCALE)}`;
  const high = `TRY_CAST(${scaled} AS BIGINT)`;
  const low = `CAST((${scaled} - ${high}) * ${double(LOW_SCALE)} AS BIGINT)`;
  // DuckDB rounds a negative 128-bit integer twice on its way to a double.
  const highs = `sign(${over('sum', high)}) * CAST(abs(${over('sum', high)}) AS DOUBLE)`;
  const sum = `(${highs} + ${over('sum', low)} / ${double(LOW_SCALE)}) / ${double(HIGH_SCALE)}`;
  const largest = over('max', `abs(${scaled})`);
  const range = `${double(LARGEST_AT_LEAST * HIGH_SCALE)} AND ${double(LARGEST_AT_MOST * HIGH_SCALE)}`;
  return {
    value: call.name.toLowerCase() === 'sum' ? sum : `${sum} / ${over('count', scaled)}`,
    fits: `coalesce(nullif(${largest}, 0) BETWEEN ${range}, true)`,
  };
}
