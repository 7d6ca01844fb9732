// All of this machine that a command depends on: its program, its files and its secrets.
import { homedir } from 'node:os';
import { fail } from '../../diagnostics/diagnostic.js';
import type { Program } from '../../executors/sandbox/programs.js';
import { digestOf } from '../../plan/digest.js';
import type { CommandBody, Task } from '../../plan/plan.js';
import type { Declared, Identified } from '../declared-files.js';
import type { Fingerprint } from '../fingerprint.js';
import type { Workspace } from '../workspace.js';

export interface CommandSetting {
  /** What to start, as the command sees it. */
  readonly start: string;
  readonly programs: readonly Program[];
  readonly files: readonly Identified[];
  readonly secrets: readonly (readonly [name: string, value: string])[];
  readonly hidden: readonly string[];
  readonly fingerprint: Pick<Fingerprint, 'files' | 'setting'>;
}

/** Each path once, and none that lies in a declared folder. */
export async function declaredFiles(
  { files, needs }: Pick<CommandBody, 'files' | 'needs'>,
  { declared }: Workspace,
): Promise<Declared[]> {
  const all: Declared[] = [];
  for (const template of files)
    all.push(
      ...(await declared.find(
        template,
        needs.flatMap(({ outputs }) => outputs),
      )),
    );
  const folders = all.filter(({ isFolder }) => isFolder);
  return [...new Map(all.map((each) => [each.at, each])).values()].filter(
    ({ at }) => !folders.some((folder) => at.startsWith(`${folder.at}/`)),
  );
}

export function secretsOf({ secrets }: CommandBody): [name: string, value: string][] {
  return secrets.map(({ name, place }) => [
    name,
    process.env[name] ||
      fail('missing-secret', `the secret ${name} is not set`, place, `set ${name} in the environment of forge`),
  ]);
}

export async function commandSetting({ name }: Task, body: CommandBody, workspace: Workspace): Promise<CommandSetting> {
  const { paths, state, confined } = workspace.settings;
  const { text, place } = body.program;
  const program = await workspace.program(text);
  if (!program) {
    const help = text.includes('/')
      ? 'check the path, and that the file may be executed'
      : 'install it, or put its folder on PATH';
    fail('command-missing', `${name}: there is no program ${text} on this machine`, place, help);
  }
  // A script of the project is shown like any declared file, and not at its real path.
  const own = program.isInstalled ? [] : [body.program];
  const declared = await declaredFiles({ files: [...body.files, ...own], needs: body.needs }, workspace);
  const files = await Promise.all(declared.map((each) => workspace.declared.identify(each)));
  const helpers = (await Promise.all(body.helpers.map((helper) => workspace.program(helper)))).flatMap((helper) =>
    helper?.isInstalled ? helper : [],
  );
  const elsewhere = (path: string): boolean =>
    program.isInstalled || (path !== program.path && path !== program.binaries[0]);
  const programs = [
    { ...program, visible: program.visible.filter(elsewhere), searched: program.searched.slice(own.length) },
    ...helpers,
  ];
  const identities = await Promise.all(
    programs.map(async ({ binaries, packages }) => [
      await Promise.all(binaries.map((path) => workspace.digests.digestOf(path))),
      packages,
    ]),
  );
  const secrets = secretsOf(body);
  const fingerprint = {
    files: files.map(({ at, digest }) => [at, digest] as const),
    setting: [
      ['its program', digestOf(identities)],
      ['a secret', digestOf(secrets)],
      ['the sandbox', String(confined)],
    ] as const,
  };
  return {
    start: program.isInstalled ? program.path : text,
    programs,
    files,
    secrets,
    hidden: [...paths.folders, state.layout.root, homedir()],
    fingerprint,
  };
}
