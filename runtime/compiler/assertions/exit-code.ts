import * as s from '../../spec/shape.js';
import { type Compiled, defineAssertion } from './assertion.js';
import { isSubset } from './strictness.js';

export const exitCode = defineAssertion({
  name: 'exit_code',
  summary: 'The command exits with this code, or one of these.',
  details: 'Without it, any code but 0 fails the task.',
  example: '0',
  about: 'command',
  shape: s.list(s.integer(0), 1),
  implies: isSubset,
  async compile(codes): Promise<Compiled> {
    return { subject: codes.join(' or '), check: { form: 'exit', codes } };
  },
});
