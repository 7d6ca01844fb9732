// Builds a prompt from a question, and cuts it down until it fits the model's context.

import type { Question } from '../compiler/question.js';
import { fail, type Rows } from '../diagnostics/diagnostic.js';
import type { Recalled } from '../events/events.js';
import { estimateTokens } from '../models/budget.js';
import type { Message } from '../models/providers/model.js';
import { asJson, listOf } from '../plan/definition.js';
import { ident } from '../sql/quote.js';
import { typeName } from '../sql/types.js';
import { describeFeedback, type Feedback, rowLines } from './feedback.js';

export interface Rejection {
  readonly reply: string;
  readonly feedback: readonly Feedback[];
  readonly isRepeat: boolean;
}

export interface PromptInputs {
  readonly question: Question;
  readonly instructions: string;
  /** The first rows of each input, no more than `allowance`. */
  readonly samples: readonly Rows[];
  readonly allowance: number;
  /** Best first. */
  readonly recalled: readonly Recalled[];
  readonly context: number;
}

/** Levels of detail, from the longest prompt to the shortest. */
const LEVELS = [
  { rows: Infinity, examples: 3, descriptions: true },
  { rows: 1, examples: 1, descriptions: true },
  { rows: 0, examples: 1, descriptions: true },
  { rows: 0, examples: 0, descriptions: false },
] as const;

type Level = (typeof LEVELS)[number];

function scriptFacts({ definition: { fields }, inputs }: Question): string[] {
  const format = { csv: 'CSV with a header', jsonl: 'JSON Lines', parquet: 'Parquet' };
  const named = (key: string): string => listOf(fields[key]).join(', ');
  return [
    inputs.length > 0 ? `The tables' files are ${format[(fields.input_format ?? 'csv') as keyof typeof format]}.` : '',
    fields.files ? `It may read: ${named('files')}` : '',
    fields.stdout
      ? `Print ${format[fields.stdout as 'csv' | 'jsonl']}, with exactly these columns: ${asJson(fields.columns ?? null)}`
      : '',
    fields.creates ? `It must write: ${named('creates')}` : '',
  ];
}

const bulleted = (title: string, lines: readonly string[]): string =>
  lines.length > 0 ? [`${title}:`, ...lines.map((line) => `- ${line.replace(/\s+/g, ' ')}`)].join('\n') : '';

function userMessage({ question, samples, recalled }: PromptInputs, level: Level, rows: number): string {
  const { inputs, params, item, form, examples, request, definition } = question;
  const note = (description: string | undefined): string =>
    description && level.descriptions ? ` -- ${description.trim().replace(/\s+/g, ' ')}` : '';
  const spelt = (name: string): string => (/^[A-Za-z_]\w*$/.test(name) ? name : ident(name));
  const tables = inputs.map(({ name, description, columns }, index) => {
    const sample = samples[index] ? rowLines(samples[index]).slice(0, rows) : [];
    const lines = columns.map(
      (column) => `  ${spelt(column.name)} ${typeName(column.type)}${note(column.description)}`,
    );
    return [
      `Table ${spelt(name)}${note(description)}`,
      ...lines,
      ...(sample.length > 0 ? ['First rows:', ...sample] : []),
    ].join('\n');
  });
  const variable = (name: string): string =>
    form === 'script' ? `the environment variable PARAM_${name}` : `$${name}`;
  const variables = params.map(
    ({ name, type, choices, description }) =>
      `Parameter ${variable(name)}: ${typeName(type)}${choices ? `, one of ${choices.join(', ')}` : ''}${note(description)}`,
  );
  const assertions = listOf(definition.fields.assert).map(asJson);
  const shown = examples
    .slice(0, level.examples)
    .map(
      ({ given, params, expect }) =>
        `Given ${JSON.stringify(given)}${params ? ` and the parameters ${JSON.stringify(params)}` : ''}, the result must be ${JSON.stringify(expect)}`,
    );
  return [
    ...tables,
    [
      ...variables,
      ...(item
        ? [`Parameter ${variable('item')}: ${typeName(item.type)}, which is ${JSON.stringify(item.value)}`]
        : []),
    ].join('\n'),
    form === 'script' ? scriptFacts(question).filter(Boolean).join('\n') : '',
    assertions.length > 0
      ? `${form === 'checks' ? 'These are asserted already' : 'The result must pass these assertions'}:\n${assertions.join('\n')}`
      : '',
    shown.join('\n'),
    bulleted(
      'What is known here, which may or may not apply',
      level.descriptions ? recalled.map(({ text }) => text) : [],
    ),
    bulleted('Guidance', question.guidance),
    `Request: ${request}`,
  ]
    .filter(Boolean)
    .join('\n\n');
}

export function buildPrompt(
  promptInputs: PromptInputs,
  rejection?: Rejection,
): { messages: Message[]; maxTokens: number } {
  const { question, instructions, allowance, context } = promptInputs;
  const maxTokens = Math.min(Math.floor(context / 4), question.form === 'script' ? 2048 : 1024);
  let needed = 0;
  for (const level of LEVELS) {
    const feedback = describeFeedback(rejection?.feedback ?? [], Math.min(allowance, Math.max(1, level.rows)));
    const messages: Message[] = [
      { role: 'system', content: instructions },
      { role: 'user', content: userMessage(promptInputs, level, Math.min(level.rows, allowance - feedback.used)) },
    ];
    if (rejection) {
      const again = rejection.isRepeat ? ' You gave this plan before, so try another way.' : '';
      messages.push(
        { role: 'assistant', content: rejection.reply.trim().slice(0, maxTokens * 3) || '(nothing)' },
        {
          role: 'user',
          content: `That was rejected:\n${feedback.text}\n\nReply with the whole corrected JSON object.${again}`,
        },
      );
    }
    needed = estimateTokens(messages) + maxTokens;
    if (needed <= context) return { messages, maxTokens };
  }
  const message = `the prompt for ${question.name} is too large: with its reply it needs about ${needed} tokens, and the model's context is ${context}`;
  return fail(
    'prompt-too-large',
    message,
    question.place,
    'raise model.context, narrow policy.ops, or select fewer columns in an earlier task',
  );
}
