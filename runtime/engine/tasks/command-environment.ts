// Resolves what a command needs of the machine: its program, its files and its secrets.

import { isAbsolute } from 'node:path';
import type { FileDigests } from '../../cache/file-digests.js';
import { fail } from '../../diagnostics/diagnostic.js';
import type { Program } from '../../executors/sandbox/programs.js';
import type { CommandBody, PathTemplate, Task } from '../../plan/plan.js';
import { expandHome } from '../../project/home.js';
import { digestOf } from '../../util/digest.js';
import { environment } from '../../util/environment.js';
import type { Uses } from '../services.js';
import type { Needs } from '../workers.js';
import type { DeclaredFile, DeclaredFiles, HashedFile } from './declared-files.js';
import type { Fingerprint } from './fingerprint.js';

export interface CommandEnvironment {
  /** What to start, as the command sees it. */
  readonly start: string;
  readonly programs: readonly Program[];
  readonly files: readonly HashedFile[];
  readonly secrets: readonly (readonly [name: string, value: string])[];
  readonly hidden: readonly string[];
  /** Present where a worker runs it, which then has the programs and the secrets. */
  readonly remote?: Needs;
  readonly fingerprint: Pick<Fingerprint, 'files' | 'setting'>;
}

/** Finds a command's `files`, leaving out duplicates and those inside a declared folder. */
export async function findDeclared(
  { files, needs }: Pick<CommandBody, 'files' | 'needs'>,
  declared: DeclaredFiles,
): Promise<DeclaredFile[]> {
  const all: DeclaredFile[] = [];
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
    environment()[name] ||
      fail('missing-secret', `the secret ${name} is not set`, place, `set ${name} in the environment of forge`),
  ]);
}

interface ProgramRequest {
  readonly task: string;
  readonly program: PathTemplate;
  readonly helpers: readonly string[];
  readonly machine: string;
}

export async function resolveProgram(
  { task, program: { text, place }, helpers: others, machine }: ProgramRequest,
  find: (name: string) => Promise<Program | undefined>,
  digests: FileDigests,
): Promise<Pick<CommandEnvironment, 'start' | 'programs'> & { identity: string }> {
  const program = await find(text);
  if (!program) {
    const help = text.includes('/')
      ? 'check the path, and that the file may be executed'
      : 'install it, or put its folder on PATH';
    fail('command-missing', `${task}: there is no program ${text} on ${machine}`, place, help);
  }
  const helpers = (await Promise.all(others.map(find))).flatMap((helper) => (helper?.isInstalled ? helper : []));
  // A script of the project is shown like any declared file, and not at its real path.
  const elsewhere = (path: string): boolean =>
    program.isInstalled || (path !== program.path && path !== program.binaries[0]);
  const programs = [
    {
      ...program,
      visible: program.visible.filter(elsewhere),
      searched: program.searched.slice(program.isInstalled ? 0 : 1),
    },
    ...helpers,
  ];
  const identities = await Promise.all(
    programs.map(async ({ binaries, packages }) => [
      await Promise.all(binaries.map((path) => digests.digestOf(path))),
      packages,
    ]),
  );
  return { start: program.isInstalled ? program.path : text, programs, identity: digestOf(identities) };
}

export async function commandEnvironment(
  task: Task,
  body: CommandBody,
  services: Uses<'workers' | 'executors' | 'declaredFiles' | 'digests' | 'signal'>,
): Promise<CommandEnvironment> {
  const { workers, executors, signal } = services;
  const hidden = executors.hiddenFolders;
  const text = expandHome(body.program.text, '.', body.program.place);
  const isRelative = text.includes('/') && !isAbsolute(text);
  const isScript = isRelative && (await executors.program(text))?.isInstalled === false;
  const declared = await findDeclared(
    { files: [...body.files, ...(isScript ? [body.program] : [])], needs: body.needs },
    services.declaredFiles,
  );
  const files = await Promise.all(declared.map((each) => services.declaredFiles.identify(each)));
  const fingerprintWith = (program: string, secrets: string, sandbox: string): CommandEnvironment['fingerprint'] => ({
    files: files.map(({ at, digest }) => [at, digest] as const),
    setting: [
      ['its program', program],
      ['a secret', secrets],
      ['the sandbox', sandbox],
    ],
  });

  // A command stays on this machine if it calls models, whose budget is kept here, or names a local absolute path.
  const isPortable = !body.models && isScript === isRelative && !files.some(({ at }) => isAbsolute(at));
  if (workers && isPortable) {
    const remote = {
      program: text,
      helpers: body.helpers,
      secrets: body.secrets.map(({ name }) => name),
      network: body.network,
    };
    const { program, secrets, confined } = await workers.identify(remote, { task, signal });
    return {
      start: text,
      programs: [],
      files,
      secrets: [],
      hidden,
      remote,
      fingerprint: fingerprintWith(program, secrets, String(confined)),
    };
  }
  const wanted = {
    task: task.name,
    program: { ...body.program, text },
    helpers: body.helpers,
    machine: 'this machine',
  };
  const { identity, ...programs } = await resolveProgram(wanted, (name) => executors.program(name), services.digests);
  const secrets = secretsOf(body);
  return {
    ...programs,
    files,
    secrets,
    hidden,
    fingerprint: fingerprintWith(
      identity,
      secrets.length > 0 ? digestOf(secrets) : '',
      String(executors.machine.confined),
    ),
  };
}
