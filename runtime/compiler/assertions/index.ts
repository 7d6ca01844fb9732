import type { AssertionKind } from './assertion.js';
import { columns } from './columns.js';
import { each } from './each.js';
import { equals } from './equals.js';
import { exitCode } from './exit-code.js';
import { fresh } from './fresh.js';
import { inSet } from './in-set.js';
import { matches } from './matches.js';
import { nonNegative } from './non-negative.js';
import { notNull } from './not-null.js';
import { nullRate } from './null-rate.js';
import { range } from './range.js';
import { references } from './references.js';
import { rows } from './rows.js';
import { sql } from './sql.js';
import { stderr, stdout } from './streams.js';
import { unique } from './unique.js';

const ALL = [
  columns,
  rows,
  notNull,
  nonNegative,
  unique,
  inSet,
  range,
  matches,
  nullRate,
  references,
  fresh,
  each,
  sql,
  equals,
  exitCode,
  stdout,
  stderr,
];

export const ASSERTIONS: ReadonlyMap<string, AssertionKind> = new Map(ALL.map((kind) => [kind.name, kind]));
