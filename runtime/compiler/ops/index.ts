import { bucketize } from './bucketize.js';
import { cast } from './cast.js';
import { deduplicate } from './deduplicate.js';
import { derive } from './derive.js';
import { drop } from './drop.js';
import { dropNulls } from './drop-nulls.js';
import { fillNull } from './fill-null.js';
import { filter } from './filter.js';
import { groupBy } from './group-by.js';
import { join } from './join.js';
import { limit } from './limit.js';
import { normalize } from './normalize.js';
import { oneHot } from './one-hot.js';
import type { Op } from './op.js';
import { pivot } from './pivot.js';
import { profile } from './profile.js';
import { rename } from './rename.js';
import { rolling } from './rolling.js';
import { select } from './select.js';
import { sort } from './sort.js';
import { union } from './union.js';
import { unpivot } from './unpivot.js';

const ALL = [
  select,
  drop,
  rename,
  filter,
  dropNulls,
  derive,
  cast,
  fillNull,
  sort,
  limit,
  deduplicate,
  groupBy,
  join,
  union,
  rolling,
  bucketize,
  normalize,
  oneHot,
  pivot,
  unpivot,
  profile,
];

export const OPS: ReadonlyMap<string, Op> = new Map(ALL.map((op) => [op.name, op]));
