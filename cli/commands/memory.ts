import { Args, Flags } from '@oclif/core';
import { type MemoryReport, memory } from '../../runtime/index.js';
import { BaseCommand, jsonFlag, specFlag, UsageError } from '../base-command.js';
import { finish } from '../outcome.js';
import { inert, styleFor } from '../render/style.js';

const FORMS = {
  add: 'add "FACT"',
  search: 'search "QUESTION"',
  list: 'list',
  update: 'update ID "FACT"',
  forget: 'forget ID',
};
type Action = keyof typeof FORMS;

function act(
  action: Action,
  words: readonly string[],
  options: { spec?: string; limit?: number },
): Promise<MemoryReport> {
  const [id = '', ...rest] = words;
  const fits = {
    add: words.length > 0,
    search: words.length > 0,
    list: words.length === 0,
    update: rest.length > 0,
    forget: words.length === 1,
  };
  if (!fits[action])
    throw new UsageError(`forge memory ${action} has other arguments`, `write \`forge memory ${FORMS[action]}\``);
  return {
    add: () => memory.add({ ...options, text: words.join(' ') }),
    search: () => memory.search({ ...options, query: words.join(' ') }),
    list: () => memory.list(options),
    update: () => memory.update({ ...options, id, text: rest.join(' ') }),
    forget: () => memory.forget({ ...options, id }),
  }[action]();
}

export class Memory extends BaseCommand {
  static override summary = 'Keep the facts that the planner should know';
  static override examples = Object.values(FORMS).map((form) => `forge memory ${form}`);
  static override strict = false;
  static override usage = 'memory ACTION [ID] [TEXT]';
  static override args = {
    action: Args.option({
      options: Object.keys(FORMS) as Action[],
      ignoreStdin: true,
      description: 'what to do',
    })({ required: true }),
  };
  static override flags = {
    ...jsonFlag,
    ...specFlag,
    limit: Flags.integer({ char: 'n', description: 'entries that a search gives [default: 8]', helpValue: 'N' }),
  };

  async run(): Promise<void> {
    const { args, argv, flags } = await this.parse(Memory);
    const { action } = args;
    const report = await act(action, argv.slice(1).map(String), flags);
    const style = styleFor(process.stdout);
    const done = {
      add: report.merged ? 'Known already: ' : 'Added ',
      update: 'Updated ',
      forget: 'Forgot ',
      search: '',
      list: '',
    }[action];
    const lines = report.entries.map(
      ({ id, kind, text }) =>
        `${done}${style.bold(inert(id))}  ${kind === 'lesson' ? style.dim('(lesson) ') : ''}${inert(text)}\n`,
    );
    const nothing =
      action === 'list'
        ? 'Memory is empty. `forge memory add "…"` keeps a fact.\n'
        : 'Nothing in memory bears on that.\n';
    finish(report, flags.json, report.exit_code === 0 ? lines.join('') || nothing : '');
  }
}
