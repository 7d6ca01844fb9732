import { MODEL_PROVIDERS } from '../plan/providers.js';
import {
  boolean,
  conditional,
  type Infer,
  integer,
  list,
  oneOf,
  optional,
  path,
  record,
  type Shape,
  shared,
  text,
} from './shape.js';

export const policyShape = shared(
  'policy',
  record({
    ops: optional(list(text), 'The ops that tasks may use. Default: every op.'),
    sql: optional(boolean, 'Whether `sql` tasks, `sql` assertions and subqueries are allowed. Default: true.'),
    commands: optional(list(text), 'The programs that tasks may run. Default: none.'),
    network: optional(boolean, 'Whether a command may ask for the network. Default: false.'),
    models: optional(
      list(oneOf(...MODEL_PROVIDERS)),
      'The providers whose models a command may call through the proxy. Default: none.',
    ),
    paths: optional(
      list(path),
      "Folders beyond the pipeline's own that may be read or written, and `s3://` prefixes that may be read. Default: none.",
    ),
    samples: optional(integer(0), 'How many rows of data a model may be shown.'),
  }),
);

export type PolicySpec = Infer<typeof policyShape>;

const wrapped = record({ policy: optional(policyShape, 'The policy, as it would stand in a pipeline.') });

/** An organisation's file holds the keys of a policy, bare or under `policy:`. */
export const policyFileShape: Shape<PolicySpec> = {
  schema: conditional({ type: 'object', required: ['policy'] }, wrapped.schema, policyShape.schema),
  read: (node) => wrapped.read(node).policy ?? policyShape.read(node),
};
