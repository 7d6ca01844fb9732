import type { Digits } from '../kinds.js';

/** One of `NUMBER_SPELLINGS` or `DATE_SPELLINGS`, or else a `date_format`. */
export type Spelling = string;

export interface PlainValue {
  readonly plain: string;
  /** In a number, what stands around and between its digits. In a date, the name of its month. */
  readonly marks: readonly string[];
  readonly currency?: string;
  /** For a date that is not ISO. */
  readonly format?: string;
  /** Codes are written so too, as are `+47`, `(12)` and `USD 5`. They are numbers only if another value `backs` that. */
  readonly needsBacking?: boolean;
  readonly backs?: boolean;
}

/** What all the values of a column need, to become plain. */
export interface Rewrite {
  readonly marks: readonly string[];
  readonly formats: readonly string[];
  /** Some values have spaces around them, or are nothing else. */
  readonly isPadded: boolean;
  /** The first value that does not have the spelling. */
  readonly misfit?: string;
}

export interface Reading {
  readonly spelling: Spelling;
  readonly kinds: number;
  readonly digits?: Digits;
  readonly values: number;
  /** The values that are no number or date in this spelling, and the first of them. */
  readonly misfits: number;
  readonly misfit?: string;
  /** Absent where the values are plain as they stand. */
  readonly rewrite?: Rewrite;
  readonly example?: readonly [written: string, plain: string];
  readonly currency?: readonly [sign: string, value: string];
  /** The other spelling of its kind gives the same values. */
  readonly isNeutral?: boolean;
  /** The source's options give it. */
  readonly isDeclared?: boolean;
  /** The values fit something else too: numbers may be codes, and dates may start with the year. */
  readonly isDoubtful: boolean;
}

export interface TextEvidence {
  /** How many values look like numbers or times, and the first of those. */
  readonly typed: number;
  readonly example?: string;
  /** How many do not, the first of those, and the first that is a word for a missing value. */
  readonly others: number;
  readonly other?: string;
  readonly word?: string;
  /** A value of each sort that no type holds together with the others. */
  readonly sorts: readonly string[];
}
