// Helpers for telling, from their arguments alone, whether one assertion is at least as strict as another.
import { type Data, fieldOf, listOf } from '../../plan/definition.js';

export function eachAlone(columns: Data): Data[] {
  return listOf(columns).map((column) => [column]);
}

export function sameColumn(a: Data, b: Data): boolean {
  return fieldOf(a, 'column') === fieldOf(b, 'column');
}

export function isSubset(part: Data | undefined, whole: Data | undefined): boolean {
  return listOf(part).every((item) => listOf(whole).map(String).includes(String(item)));
}

/** False where that cannot be told, as of a parameter or of numbers too long for a double. */
function isAtMost(a: Data, b: Data): boolean {
  const [x, y] = [String(a), String(b)];
  if (x === y) return true;
  if ([x, y].every((text) => /^\d{4}-\d\d-\d\d$/.test(text))) return x < y;
  return [x, y].every((text) => /^-?[\d.]{1,15}$/.test(text)) && Number(x) <= Number(y);
}

/** Whether the `min` and `max` of `inner` lie within those of `outer`. */
export function isWithin(inner: Data, outer: Data): boolean {
  const holds = (key: string, test: (own: Data, limit: Data) => boolean): boolean => {
    const [own, limit] = [fieldOf(inner, key), fieldOf(outer, key)];
    return limit === undefined || (own !== undefined && test(own, limit));
  };
  return holds('min', (own, limit) => isAtMost(limit, own)) && holds('max', isAtMost);
}
