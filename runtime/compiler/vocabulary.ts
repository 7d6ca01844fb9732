import type { Vocabulary } from '../spec/pipeline.js';
import { ASSERTIONS } from './assertions/index.js';
import { OPS } from './ops/index.js';

export const VOCABULARY: Vocabulary = { ops: [...OPS.values()], assertions: [...ASSERTIONS.values()] };
