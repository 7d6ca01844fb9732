export interface Fact {
  readonly id: string;
  readonly kind: 'fact';
  readonly text: string;
  /** An ISO date. */
  readonly updated: string;
}

export interface Lesson extends Omit<Fact, 'kind'> {
  readonly kind: 'lesson';
  /** The request and its tables, by which it is found. It holds nothing of the data. */
  readonly about: string;
  /** The rows that the model could see. Its plans may quote them. */
  readonly samples: number;
}

export type Entry = Fact | Lesson;

/** A lesson's date moves on whenever it is recalled. */
const LESSON_DAYS_AT_MOST = 120;

export const ageInDays = ({ updated }: Entry): number =>
  Math.max(0, (Date.now() - Date.parse(updated)) / 86_400_000 || 0);

export const hasExpired = (entry: Entry): boolean => entry.kind === 'lesson' && ageInDays(entry) > LESSON_DAYS_AT_MOST;

/** The form in which duplicates are equal. Symbols are kept, as `x > 0` is not `x < 0`. */
export const normalizedText = (text: string): string =>
  text
    .normalize('NFKC')
    .toLowerCase()
    .replace(/\s+/g, ' ')
    .trim()
    .replace(/[.。!]$/, '');
