/** All that must be known to read the rows of a text file. Offsets count the bytes of its UTF-8 form. */
export interface CsvDialect {
  readonly encoding: string;
  readonly delimiter: string;
  readonly quote: string;
  /** A backslash escapes a quote, a delimiter or itself. */
  readonly escapes: boolean;
  readonly nulls: readonly string[];
  /** Where every field is in quotes, `""` is the only way to write a null. Elsewhere it is empty text. */
  readonly quotesAll: boolean;
  /** A space follows every delimiter, and is no part of the value. */
  readonly spaced: boolean;
  /** The fields of a row. It may stop after `needed`, as the rest have no name. */
  readonly width: number;
  readonly needed: number;
  /** A row with no value is a row all the same. */
  readonly keepsEmptyRows: boolean;
  /** That of the table's first line. */
  readonly lineEnd: string;
  /** The header as it is written, which may come again on each page. */
  readonly headerText?: string;
  /** The offsets between which the rows of data lie, and the line on which they start. */
  readonly start: number;
  readonly end: number;
  readonly line: number;
  /** The offsets of rows among them that are no data. */
  readonly skips: readonly number[];
  /** What DuckDB reads: the file, with or without a first line to pass over; a copy of those rows; or a tidied one. */
  readonly source: 'file' | 'file with header' | 'rows' | 'tidied rows';
}
