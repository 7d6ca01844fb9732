// Which keys of a task go together.
import { fail } from '../diagnostics/diagnostic.js';
import { counted } from '../diagnostics/wording.js';
import { LIMITS } from '../spec/limits.js';
import { COMMAND_KEYS, type TaskSpec } from '../spec/pipeline.js';
import type { ExpandedTask } from './drafts.js';

const BODY_KEYS = ['ops', 'sql', 'run', 'template', 'ask'] as const;

export function checkKeys({ key: { place }, name }: ExpandedTask, spec: TaskSpec): void {
  const [body, second] = BODY_KEYS.filter((key) => spec[key]);
  if (second)
    fail('conflicting-keys', `task ${name} has both ${body} and ${second}`, place, 'keep one, or make two tasks');
  const forAsk = (['as', 'language', 'candidates', 'guidance'] as const).find(
    (key) => spec[key] !== undefined && (body !== 'ask' || (key === 'language' && spec.as !== 'script')),
  );
  if (forAsk)
    fail(
      'conflicting-keys',
      `${forAsk} is for ${forAsk === 'language' ? 'as: script' : 'ask tasks'}, and task ${name} is none`,
      place,
      `remove ${forAsk}`,
    );
  if (spec.ask?.text.trim() === '')
    fail('invalid-value', 'the request is empty', spec.ask.place, 'say what the task should do');
  const stray =
    body === 'run' || spec.as === 'script' ? undefined : COMMAND_KEYS.find((key) => spec[key] !== undefined);
  if (stray)
    fail(
      'conflicting-keys',
      `${stray} is for commands, and task ${name} has no run`,
      place,
      stray === 'columns' ? 'to check columns, put it under assert' : `remove ${stray}`,
    );
  const [program, argument] = spec.run ?? [];
  if (program && !argument && /\s/.test(program.text) && !program.text.includes('/')) {
    fail(
      'invalid-value',
      'run is a list of arguments, never a shell line',
      program.place,
      `write [${program.text.trim().split(/\s+/).join(', ')}]`,
    );
  }
  if (body === 'sql' || body === 'run' || body === 'template' || spec.as === 'sql' || spec.as === 'script') return;
  if (!spec.from)
    fail('missing-key', `task ${name} reads nothing`, place, 'add from: with a source or task, or write sql:');
  if (!body && spec.from[1])
    fail(
      'invalid-value',
      `task ${name} can pass only one table through`,
      spec.from[1].place,
      'combine tables with the union or join op',
    );
  if ((spec.ops?.length ?? 0) > LIMITS.opsPerTask)
    fail('limit-exceeded', `task ${name} has more than ${counted(LIMITS.opsPerTask, 'op')}`, place, 'split it');
}
