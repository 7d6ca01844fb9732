export interface CsvDialect {
  readonly delimiter: string;
  readonly header: boolean;
  readonly skip: number;
  readonly nulls: readonly string[];
  /** Where every field is in quotes, `""` is the only way to write a null. Elsewhere it is empty text. */
  readonly quotesAll: boolean;
}
