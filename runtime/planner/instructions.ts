// The system prompt for each form of proposal. Small models must follow it, so it has few rules and one worked example.
import type { Question } from '../compiler/question.js';
import type { Term } from '../spec/choice.js';
import { signature, simplify, termsFor } from './reply-schema.js';

const HOW_TO_DECLINE = 'If the request cannot be met with what is given, reply {"cannot": "<the reason>"}.';
const EXAMPLE_TABLE = 'Example, for a table pets(name text, kind text, age integer).';

const EXAMPLE_STEPS: readonly (readonly [op: string, request: string, args: unknown])[] = [
  ['filter', 'pets older than one year', 'age > 1'],
  ['group_by', 'counted by kind, as pets', { by: ['kind'], compute: { pets: 'count(*)' } }],
  ['sort', 'in descending order of kind', ['kind desc']],
  ['select', 'with only the kind', ['kind']],
  ['limit', 'the first three', 3],
];

export function termLines(terms: readonly Term[]): string[] {
  return terms.map(
    ({ name, shape, summary }) =>
      `{"${name}": ${signature(simplify(shape.schema, [])).replaceAll('the name of a source or task', 'table').replaceAll('column name', 'column')}} ${summary}`,
  );
}

function forOps(question: Question): string[] {
  const steps = EXAMPLE_STEPS.filter(([op]) => question.ops.includes(op)).slice(0, 3);
  return [
    'You turn a request into a list of ops. Reply with one JSON object and nothing else: {"ops": [<op>, ...]}.',
    `The ops are applied in turn to the first table. Each sees the columns that the one before it leaves. Expressions are DuckDB SQL${question.allowsSql ? '' : ', without subqueries'}.`,
    "Text goes in 'single quotes'. A column whose name has a space goes in double quotes. A parameter is $name.",
    HOW_TO_DECLINE,
    '\nThe only ops, with ? after a key that may be left out:',
    ...termLines(termsFor(question)),
    `\n${EXAMPLE_TABLE}`,
    `Request: ${steps.map(([, request]) => request).join(', ') || 'every pet'}`,
    `Reply: ${JSON.stringify({ ops: steps.map(([op, , args]) => ({ [op]: args })) })}`,
  ];
}

function forSql(): string[] {
  return [
    'You turn a request into one DuckDB SELECT query. Reply with one JSON object and nothing else: {"sql": "<query>"}.',
    'Read only the tables given. Give every computed column a name. A parameter is $name. Use no files and no random().',
    HOW_TO_DECLINE,
    `\n${EXAMPLE_TABLE}`,
    'Request: how many pets of each kind are older than one year',
    'Reply: {"sql": "select kind, count(*) as pets from pets where age > 1 group by kind"}',
  ];
}

function forChecks(question: Question): string[] {
  return [
    'You turn a request into assertions on the first table. Reply with one JSON object and nothing else: {"assert": [<assertion>, ...]}.',
    'State what the request says must hold, even if the data breaks it. Expressions are DuckDB SQL.',
    HOW_TO_DECLINE,
    '\nThe only assertions, with ? after a key that may be left out:',
    ...termLines(termsFor(question)),
    `\n${EXAMPLE_TABLE}`,
    'Request: every pet has a name, and an age from 0 to 40',
    'Reply: {"assert": [{"not_null": ["name"]}, {"range": {"column": "age", "min": 0, "max": 40}}]}',
  ];
}

function forScript({ language }: Question): string[] {
  const isNode = language === 'node';
  const example = isNode
    ? "const text = require('fs').readFileSync(process.argv[2], 'utf8');\nconsole.log(text.trim().split('\\n').length - 1);"
    : "import csv, sys\nprint(len(list(csv.DictReader(open(sys.argv[1], newline='')))))";
  return [
    `You turn a request into one ${isNode ? 'Node.js' : 'Python 3'} script. Reply with one JSON object and nothing else: {"script": "<the code>"}.`,
    "Use only the standard library. There is no network and no standard input. The paths of the tables' files are its arguments, in the order given.",
    'Print the result, and nothing else, on standard output.',
    HOW_TO_DECLINE,
    `\n${EXAMPLE_TABLE}`,
    'Request: print the number of pets',
    `Reply: ${JSON.stringify({ script: example })}`,
  ];
}

export function instructionsFor(question: Question): string {
  return { ops: forOps, sql: forSql, checks: forChecks, script: forScript }[question.form](question).join('\n');
}
