/** Names match as DuckDB matches them: without regard to the case of ASCII letters. */
export function foldName(name: string): string {
  if (!/\P{ASCII}/u.test(name)) return name.toLowerCase();
  return name.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
}

export function sameName(a: string, b: string): boolean {
  return a === b || (a.length === b.length && foldName(a) === foldName(b));
}

/** Finds by name. Beyond DuckDB's rule, `ÉTÉ` finds `été` where nothing is closer and only one name fits. */
export function findNamed<T extends { readonly name: string }>(items: readonly T[], name: string): T | undefined {
  const close = items.find((item) => sameName(item.name, name));
  if (close) return close;
  const loose = (text: string): string => text.normalize().toLowerCase();
  const fits = items.filter((item) => loose(item.name) === loose(name));
  return fits.length === 1 ? fits[0] : undefined;
}
