// For a one-off request, which has no user's assertions: the model states its own before anything runs.

import { ASSERTIONS } from '../compiler/assertions/index.js';
import { defineReply } from '../compiler/definition.js';
import type { Question } from '../compiler/question.js';
import { REPLY_KEYS, readReply } from '../compiler/reply.js';
import { collect, type Diagnostic, Failure, fail } from '../diagnostics/diagnostic.js';
import { counted } from '../diagnostics/wording.js';
import type { ModelReply } from '../models/providers/model.js';
import { type Data, listOf } from '../plan/definition.js';
import { SourceText } from '../spec/source-text.js';
import { ignoreErrors } from '../util/ignore-errors.js';
import { specFeedback } from './feedback.js';
import { termLines } from './instructions.js';
import { declined, jsonOf } from './parse-reply.js';
import { gatherPromptInputs, type Planning } from './planner.js';
import { buildPrompt, type Rejection } from './prompt.js';
import { eitherReply, listOfTerms } from './reply-schema.js';

const ON_TABLES = ['columns', 'rows', 'not_null', 'unique', 'non_negative', 'each'];
const ON_SCRIPTS = ['stdout', 'exit_code'];

export interface Expectations {
  readonly assertions: readonly Data[];
  /** The same reply, if it also holds a proposal. */
  readonly first?: ModelReply;
}

function instructions({ form }: Question, lines: readonly string[]): string {
  const example =
    form === 'script'
      ? ['print 6 times 7', '{"stdout": {"contains": ["42"]}}']
      : ['the number of pets of each kind', '{"columns": ["kind", "pets"]}, {"unique": ["kind"]}'];
  return [
    'Before a request is carried out, you state what must be true of its result. Reply with one JSON object and nothing else: {"assert": [<assertion>, ...]}.',
    'State one to three things, and only what you are sure of. They cannot be changed later.',
    'If the request cannot be met with what is given, reply {"cannot": "<the reason>"}.',
    '\nThe only assertions, with ? after a key that may be left out:',
    ...lines,
    `\nExample.\nRequest: ${example[0]}\nReply: {"assert": [${example[1]}]}`,
  ].join('\n');
}

/** Whatever a later reply says about assertions is dropped, as they are fixed. */
export function withoutAssertions(reply: ModelReply): ModelReply {
  const { assert, ...rest } = ignoreErrors(() => jsonOf(reply).value) ?? {};
  return assert === undefined ? reply : { ...reply, text: JSON.stringify(rest) };
}

/** `check` gives what is wrong with assertions, as far as that can be told without a proposal. */
export async function stateExpectations(
  { question, evaluator, client }: Pick<Planning, 'question' | 'evaluator' | 'client'>,
  check: (assertions: readonly Data[]) => Promise<readonly Diagnostic[]>,
): Promise<Expectations> {
  const terms = (question.form === 'script' ? ON_SCRIPTS : ON_TABLES).flatMap((name) => ASSERTIONS.get(name) ?? []);
  const promptInputs = {
    ...(await gatherPromptInputs(question, evaluator, await client.identity())),
    instructions: instructions(question, termLines(terms)),
  };
  const schema = eitherReply('assert', listOfTerms(terms, []));
  let rejection: Rejection | undefined;
  for (let number = 1; ; number++) {
    const reply = await client.call(question.name, {
      ...buildPrompt(promptInputs, rejection),
      schema,
      temperature: Math.min(1, (number - 1) * 0.4),
      seed: number,
    });
    const problems: Diagnostic[] = [];
    const stated = await collect(problems, async (): Promise<Expectations> => {
      const { value } = jsonOf(reply);
      const reason = declined(value);
      if (reason !== undefined) fail('model-declined', `the model cannot do this: ${reason}`);
      const { [REPLY_KEYS[question.form]]: proposal, ...rest } = value;
      const assertions = listOf(
        defineReply(readReply(new SourceText('<assertions>', JSON.stringify(rest)), 'checks')).assert,
      );
      const wrong = await check(assertions);
      if (wrong.length > 0) throw new Failure(wrong);
      return { assertions, first: proposal === undefined ? undefined : reply };
    });
    if (stated) return stated;
    if (problems[0]?.code === 'model-declined') throw new Failure(problems);
    if (number > question.retries) {
      const message = `the model stated no usable assertions in ${counted(number, 'attempt')}: ${problems[0]?.message}`;
      fail('plan-rejected', message, 'reword the request');
    }
    rejection = { reply: reply.text, feedback: problems.map(specFeedback), isRepeat: false };
  }
}
