import { fileURLToPath } from 'node:url';
import { Config, run, settings } from '@oclif/core';
import manifest from '../package.json' with { type: 'json' };
import { suggest } from '../runtime/diagnostics/wording.js';
import { setDefaultVariable } from '../runtime/util/environment.js';
import { COMMANDS } from './commands/index.js';
import { finish, usageError } from './outcome.js';

const HELP_FLAGS = ['--help', '-h'];

const isCommand = (name: string): name is keyof typeof COMMANDS => Object.hasOwn(COMMANDS, name);

async function main(argv: string[]): Promise<void> {
  // A reader such as `head` may leave before all is written, and the run must still end properly.
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {});
  const [first, ...rest] = argv;
  const args = first === 'help' ? [...rest, '--help'] : argv;
  const [command = '--help'] = args;
  if (!isCommand(command) && ![...HELP_FLAGS, '--version', '-v'].includes(command)) {
    const help = command === 'run' ? 'did you mean "apply"?' : suggest(command, Object.keys(COMMANDS), 'commands');
    return finish(usageError(`there is no command ${JSON.stringify(command)}`, help), argv.includes('--json'));
  }
  const commands = { strategy: 'explicit', target: './dist/chunks/commands.cjs', identifier: 'COMMANDS' } as const;
  const oclif = { bin: 'forge', commands, additionalHelpFlags: ['-h'], additionalVersionFlags: ['-v'] };
  const root = fileURLToPath(new URL('../..', import.meta.url));
  const { name, version, description } = manifest;
  const pjson = { name, version, description, type: 'module', oclif };
  const options = { root, pjson, userPlugins: false, devPlugins: false, ignoreManifest: true };
  // Loading oclif's configuration describes every command, which only help needs.
  if (isCommand(command) && !args.some((arg) => HELP_FLAGS.includes(arg)))
    return new COMMANDS[command](rest, { bin: oclif.bin } as Config).start(command);
  // Without it oclif asks for the user's account, which a container may not have.
  setDefaultVariable('SHELL', 'sh');
  settings.enableAutoTranspile = false;
  await run(args, await Config.load(options));
}

void main(process.argv.slice(2));
