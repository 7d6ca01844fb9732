export const SIZE_PATTERN = String.raw`^(\d+(?:\.\d+)?) ?([kKmMgGtT]?)(i?)[bB]$`;

/** Bytes in text such as `100MB` or `1GiB`, which must match `SIZE_PATTERN`. */
export function parseSize(text: string): number {
  const [, amount, prefix = '', binary] = new RegExp(SIZE_PATTERN).exec(text) ?? [];
  return Math.round(Number(amount) * (binary ? 1024 : 1000) ** (prefix ? 'kmgt'.indexOf(prefix.toLowerCase()) + 1 : 0));
}
