import { Apply } from './apply.js';
import { Clean } from './clean.js';
import { Doctor } from './doctor.js';
import { Graph } from './graph.js';
import { Init } from './init.js';
import { Show } from './show.js';
import { Test } from './test.js';
import { Validate } from './validate.js';

export const COMMANDS = {
  apply: Apply,
  clean: Clean,
  doctor: Doctor,
  graph: Graph,
  init: Init,
  show: Show,
  test: Test,
  validate: Validate,
};
