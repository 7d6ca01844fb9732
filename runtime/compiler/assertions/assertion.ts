import type { Data } from '../../plan/definition.js';
import type { Check } from '../../plan/plan.js';
import type { Term } from '../../spec/choice.js';
import type { Shape } from '../../spec/shape.js';
import type { SpecString } from '../../spec/spec-string.js';
import type { Scope } from '../scope.js';

export interface Compiled {
  /** Follows the assertion's name in messages. */
  readonly subject: string;
  readonly check: Check;
}

export interface AssertionKind<Args = unknown> extends Term {
  readonly shape: Shape<Args>;
  /** What the reference page adds to the summary. */
  readonly details?: string;
  /** YAML for the assertion's arguments. */
  readonly example: string;
  /** Set where it checks a command's exit or streams, and not a table. */
  readonly about?: 'command';
  /** For `forge diff`: the separate claims that the arguments make. */
  split?(args: Data): Data[];
  /** For `forge diff`: whether all that passes `stricter` passes `other` too. */
  implies?(stricter: Data, other: Data): boolean;
  /** `key` is the assertion's name as written. */
  compile(args: Args, scope: Scope, key: SpecString): Promise<Compiled>;
}

export function defineAssertion<Args>(kind: AssertionKind<Args>): AssertionKind {
  return kind;
}

export function namesOf(columns: readonly { readonly name: string }[]): string {
  return columns.map(({ name }) => name).join(', ');
}

/** SQL shortened to one line, for a label. */
export function sqlLabel(sql: string): string {
  const line = sql.trim().replace(/\s+/g, ' ');
  return line.length > 60 ? `${line.slice(0, 59)}…` : line;
}
