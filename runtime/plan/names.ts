/** Names match as DuckDB matches them: without regard to the case of ASCII letters. */
export function foldName(name: string): string {
  if (!/\P{ASCII}/u.test(name)) return name.toLowerCase();
  return name.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
}

export function sameName(a: string, b: string): boolean {
  return a === b || (a.length === b.length && foldName(a) === foldName(b));
}

const FEW = 64;
const positions = new WeakMap<object, ReadonlyMap<string, number>>();

/** A table may have thousands of columns, each of which is looked up. The list may have changed, so this is only a hint. */
function likelyItem<T extends { readonly name: string }>(items: readonly T[], name: string): T | undefined {
  if (!positions.has(items))
    positions.set(items, new Map(items.map((item, index) => [foldName(item.name), index] as const).reverse()));
  const item = items[positions.get(items)?.get(foldName(name)) ?? -1];
  return item && sameName(item.name, name) ? item : undefined;
}

/** Finds by name. Beyond DuckDB's rule, `ÉTÉ` finds `été` where nothing is closer and only one name fits. */
export function findNamed<T extends { readonly name: string }>(items: readonly T[], name: string): T | undefined {
  const close = (items.length > FEW && likelyItem(items, name)) || items.find((item) => sameName(item.name, name));
  if (close) return close;
  const loose = (text: string): string => text.normalize().toLowerCase();
  const fits = items.filter((item) => loose(item.name) === loose(name));
  return fits.length === 1 ? fits[0] : undefined;
}
