import { Apply } from './apply.js';
import { Ask } from './ask.js';
import { Clean } from './clean.js';
import { Diff } from './diff.js';
import { Doctor } from './doctor.js';
import { Graph } from './graph.js';
import { Init } from './init.js';
import { Lock } from './lock.js';
import { Show } from './show.js';
import { Test } from './test.js';
import { Validate } from './validate.js';

export const COMMANDS = {
  apply: Apply,
  ask: Ask,
  clean: Clean,
  diff: Diff,
  doctor: Doctor,
  graph: Graph,
  init: Init,
  lock: Lock,
  show: Show,
  test: Test,
  validate: Validate,
};
