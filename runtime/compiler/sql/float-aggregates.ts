// Frees the common aggregates of doubles from the order of their rows.

import type { Binder } from './binder.js';
import { type Call, type Calls, markedSite, markOf, printCall, provided } from './calls.js';
import { floatAggregatesIn, isFloatAggregateName } from './sensitivity.js';
import { treesAt } from './syntax-tree.js';
import { isKeyword } from './tokens.js';

export interface FloatAggregates {
  readonly sites: readonly number[];
  /** The query has no others. */
  readonly isComplete: boolean;
}

/** Copies of a subquery would each be run, and COLUMNS may stand for values of several types. */
const UNSUITED_WORDS = ['distinct', 'all', 'order', 'nulls', 'select', 'from', 'columns'];

export async function findFloatAggregates(binder: Binder, calls: Calls): Promise<FloatAggregates> {
  const candidates = calls.tokens.flatMap((token, site) => {
    const args = isFloatAggregateName(token.text.toLowerCase()) ? calls.argumentsAt(site) : undefined;
    return args && !args.some((each) => isKeyword(each, ...UNSUITED_WORDS)) ? site : [];
  });
  const marking = (site: number) => (call: Call) => {
    const [value, ...rest] = call.args;
    return printCall({ ...call, args: [`CASE WHEN ${markOf(site)} = '' THEN ${value} END`, ...rest] });
  };
  const plan = await binder.plan(calls.rewrite(new Map(candidates.map((site) => [site, marking(site)]))).sql);
  const found = floatAggregatesIn(plan).map((call) => markedSite(treesAt(call, 'children')[0]));
  return {
    sites: found.filter((site) => site !== undefined),
    isComplete: plan !== undefined && !found.includes(undefined),
  };
}

const isSum = ({ name }: Call): boolean => /^(sum|avg|mean)$/i.test(name);

const double = (value: number): string => value.toExponential();

/** A value is split into two 64-bit integers, which count units of 2^-16 and of 2^-79. */
const HIGH_SCALE = 2 ** 16;
const LOW_SCALE = 2 ** 63;
/** With a value this large among them, what the units cut off the others is less than its own last digit. */
const LARGEST_AT_LEAST = 2 ** -24;
const LARGEST_AT_MOST = 2 ** 46;

/** The sum or mean, added up in integers, and the condition under which those can hold it. */
function inIntegers(call: Call): { readonly value: string; readonly fits: string } {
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

/** A sum that integers cannot hold is left to DuckDB, and so still needs one thread. */
export function exactWherePossible(call: Call): string {
  if (!isSum(call)) return printCall(call);
  const { value, fits } = inIntegers(call);
  return `CASE WHEN ${fits} THEN ${value} ELSE ${printCall(call)} END`;
}

/** Gives what `exactWherePossible` does, in any order of rows, or else fails the query. */
export function exactOrFailing(call: Call): string {
  if (isSum(call)) {
    const { value, fits } = inIntegers(call);
    return provided(fits, value);
  }
  // Only a zero or a NaN can equal a value with another sign.
  const [value, ...rest] = call.args;
  const isPlain = `(signbit(${value}) AND ((${value}) = 0 OR isnan(${value}))) IS NOT TRUE`;
  return printCall({ ...call, args: [provided(isPlain, value ?? ''), ...rest] });
}
