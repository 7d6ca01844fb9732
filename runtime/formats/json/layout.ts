import { foldName } from '../../plan/names.js';
import type { JsonShape } from './shape.js';

/** Where the rows of a JSON file are, and what DuckDB needs in order to read them. */
export interface JsonLayout {
  /** The key at each position, with the shape of its values. A column's name may differ from its key. */
  readonly keys: NonNullable<JsonShape['fields']>;
  readonly encoding: string;
  readonly format: 'array' | 'newline_delimited' | 'unstructured';
  /** The source's `rows` that would say where they are, unless they are in an array or the file is JSON Lines. */
  readonly rowsKey?: string;
  readonly rows: number;
  readonly longestRow: number;
  /** The bytes of a list of rows up to the end of its last, where it is within an object or ends in a comma. */
  readonly span?: JsonShape['span'];
  /** Some numbers have more digits than the double that DuckDB would make of them. */
  readonly hasLongNumbers: boolean;
  readonly repeatedKey?: string;
}

/** DuckDB makes columns only of keys that can name one, and that no object repeats. */
export function hasColumnKeys({ keys, repeatedKey }: JsonLayout): boolean {
  const names = new Set(keys.map(([key]) => foldName(key)));
  return repeatedKey === undefined && names.size === keys.length && names.size > 0 && !names.has('');
}
