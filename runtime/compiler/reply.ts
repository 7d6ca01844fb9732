// A model's proposal is untrusted input. It is read by the same parser, schema and shapes as a person's YAML.

import { error, Failure, fail } from '../diagnostics/diagnostic.js';
import { quoted } from '../diagnostics/wording.js';
import type { Form } from '../plan/plan.js';
import { placeOf } from '../spec/node.js';
import { parseYaml } from '../spec/parse-yaml.js';
import { readTaskKeys } from '../spec/read-spec.js';
import { pairsOf } from '../spec/shape.js';
import type { SourceText } from '../spec/source-text.js';
import { SpecString } from '../spec/spec-string.js';
import type { Reply } from './question.js';
import { VOCABULARY } from './vocabulary.js';

/** The one key that a proposal of each form has. */
export const REPLY_KEYS = { ops: 'ops', sql: 'sql', checks: 'assert', script: 'script' } as const;

export function readReply(source: SourceText, form: Form): Reply {
  const wanted = REPLY_KEYS[form];
  const yaml = parseYaml(source);
  const pairs = pairsOf(yaml.root);
  const stray = pairs
    .filter(({ key }) => key.text !== wanted)
    .map(({ key }) =>
      error('unknown-key', `unknown key ${quoted(key.text)}`, placeOf(key), `the one key is "${wanted}"`),
    );
  if (stray.length + yaml.problems.length > 0) throw new Failure([...yaml.problems, ...stray]);
  const value = pairs[0]?.value ?? fail('missing-key', `the plan lacks the key "${wanted}"`, placeOf(yaml.root));
  if (form === 'sql' || form === 'script') {
    if (value.kind !== 'scalar' || typeof value.value !== 'string' || value.text.trim() === '')
      fail('invalid-value', `"${wanted}" must be text, and not empty`, placeOf(value));
    return form === 'sql'
      ? { sql: new SpecString('query', value) }
      : { script: `${value.text.replaceAll('\r\n', '\n').trimEnd()}\n` };
  }
  const { ops, assert } = readTaskKeys(yaml, VOCABULARY);
  if (assert?.length === 0) fail('invalid-value', '"assert" holds no assertion', placeOf(value));
  return form === 'ops' ? { ops } : { assert };
}
