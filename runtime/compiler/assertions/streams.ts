import { fail } from '../../diagnostics/diagnostic.js';
import { quoted } from '../../diagnostics/wording.js';
import { entriesOf, listOf } from '../../plan/definition.js';
import * as s from '../../spec/shape.js';
import { type AssertionKind, type Compiled, defineAssertion } from './assertion.js';

function streamAssertion(stream: 'stdout' | 'stderr', title: string): AssertionKind {
  return defineAssertion({
    name: stream,
    summary: `The command's ${title} equals, contains or matches a text.`,
    details:
      'Line breaks at the end do not count. A pattern is a JavaScript regular expression, in which `^` and `$` match at each line.',
    example: stream === 'stdout' ? '{ contains: done }' : '{ equals: "" }',
    about: 'command',
    shape: s.record({
      equals: s.optional(s.plainText, 'The whole text.'),
      contains: s.optional(s.list(s.plainText, 1), 'Parts that must all be in it.'),
      matches: s.optional(s.text, 'A regular expression that must be found in it.'),
    }),
    split: (tests) => entriesOf(tests).flatMap(([test, texts]) => listOf(texts).map((text) => ({ [test]: text }))),
    async compile({ equals, contains = [], matches }, _scope, key): Promise<Compiled> {
      const subject = [
        equals !== undefined && `equals ${quoted(equals)}`,
        ...contains.map((part) => `contains ${quoted(part)}`),
        matches && `matches ${matches.text}`,
      ]
        .filter(Boolean)
        .join(', ');
      if (!subject) fail('missing-key', `${stream} has none of equals, contains and matches`, key.place, 'give one');
      try {
        new RegExp(matches?.text ?? '');
      } catch (thrown) {
        fail('invalid-value', (thrown as Error).message, matches?.place, 'fix the pattern, or use contains');
      }
      return { subject, check: { form: 'stream', stream, equals, contains, matches: matches?.text } };
    },
  });
}

export const stdout = streamAssertion('stdout', 'standard output');
export const stderr = streamAssertion('stderr', 'standard error');
