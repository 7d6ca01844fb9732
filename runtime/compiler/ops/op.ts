import type { Column } from '../../plan/plan.js';
import type { Term } from '../../spec/choice.js';
import type { Shape } from '../../spec/shape.js';
import type { Chain } from './chain.js';

export interface Op<Args = unknown> extends Term {
  readonly shape: Shape<Args>;
  /** What the reference page adds to the summary. */
  readonly details?: string;
  /** YAML for the op's arguments. */
  readonly example: string;
  /** The columns are the same afterwards, so later ops can be checked even if this one is wrong. */
  readonly keepsColumns?: boolean;
  /** Checks the arguments against the chain's current columns, and adds steps to it. */
  compile(args: Args, chain: Chain): Promise<void>;
}

export function defineOp<Args>(op: Op<Args>): Op {
  return op;
}

export function without(columns: readonly Column[], unwanted: readonly Column[]): Column[] {
  return columns.filter((column) => !unwanted.includes(column));
}
