// Runs one attempt of a command, and leaves no process of it behind.

import { once } from 'node:events';
import { constants } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { Secrets } from '../../diagnostics/secrets.js';
import {
  type CommandJob,
  type CommandOutcome,
  DEFAULT_MEMORY,
  type ExceededLimit,
  type Listeners,
} from '../command-job.js';
import { type FolderRemover, fillFolder, findCreated } from './attempt-folder.js';
import type { Backend } from './backend.js';
import { Capture } from './capture.js';
import { commandLine } from './launcher.js';
import { type ModelRelay, openModelRelay } from './model-relay.js';
import type { Pipes } from './pipes.js';
import type { CommandLine } from './process-group.js';
import { ProcessTree, recentPids } from './process-tree.js';
import type { Spawner } from './spawner.js';

const WATCH_EVERY_MS = process.platform === 'linux' ? 20 : 250;
/** Between SIGTERM and SIGKILL. */
const GRACE_MS = 500;
/** A process that escaped its group can hold a pipe open for ever. */
const DRAIN_MS = 2000;

/** What all of a sandbox's attempts use. */
export interface SharedResources {
  readonly pipes: Pipes;
  readonly spawner: Spawner;
  readonly remover: FolderRemover;
}

interface AttemptResources extends SharedResources, Listeners {
  readonly backend: Backend;
  readonly signal: AbortSignal;
}

async function supervise(
  job: CommandJob,
  line: CommandLine,
  captures: readonly Capture[],
  { backend, pipes, spawner, signal }: AttemptResources,
): Promise<{ exitCode: number; breach?: ExceededLimit }> {
  const streams = [await pipes.open(), await pipes.open()] as const;
  const lacksNamespace = backend.wrappers === 0;
  const before = recentPids();
  const drained = Promise.all(streams.map(({ reader }) => once(reader, 'close')));
  const child = await (lacksNamespace ? spawner.spawn(line, streams) : spawner.fork(line, streams)).catch(
    (thrown: Error) => {
      for (const stream of streams) stream.closeWriter();
      for (const { reader } of streams) reader.destroy();
      throw new Error(thrown.message);
    },
  );

  const tree = new ProcessTree(child.group, child.above + backend.wrappers, before);
  let breach: ExceededLimit | undefined;
  let writeError: unknown;
  let isRunning = true;
  const kill = (): void => {
    if (!isRunning) return;
    if (lacksNamespace) tree.signal('SIGKILL');
    child.kill();
  };
  const breached = (limit: ExceededLimit): void => {
    breach ??= limit;
    kill();
  };
  let written = 0;
  for (const [index, { reader }] of streams.entries()) {
    reader.on('data', (bytes: Buffer) => {
      written += bytes.length;
      try {
        if (written > job.limits.output) breached('output');
        else captures[index]?.write(bytes);
      } catch (thrown) {
        writeError ??= thrown;
        kill();
      }
    });
  }
  const watch = setInterval(() => {
    const members = tree.members();
    // Without a namespace, the launcher's watchdog is a member too. With one, the relay to models is.
    if (members.length > job.limits.processes + Number(lacksNamespace || job.models !== undefined))
      breached('processes');
    else if (tree.memoryOf(members) > (job.limits.memory ?? DEFAULT_MEMORY)) breached('memory');
  }, WATCH_EVERY_MS);
  let grace: NodeJS.Timeout | undefined;
  const stop = (): void => {
    tree.signal('SIGTERM');
    grace = setTimeout(kill, GRACE_MS);
  };
  if (signal.aborted) kill();
  else signal.addEventListener('abort', stop);

  const [code, killedBy = 'SIGKILL'] = await child.ended;
  for (const stream of streams) stream.closeWriter();
  if (lacksNamespace) kill();
  isRunning = false;
  clearInterval(watch);
  clearTimeout(grace);
  signal.removeEventListener('abort', stop);
  await Promise.race([drained, sleep(DRAIN_MS, undefined, { ref: false })]);
  for (const { reader } of streams) reader.destroy();
  child.release();
  if (writeError) throw writeError;
  const exitCode = code ?? 128 + constants.signals[killedBy];
  return { exitCode, breach: breach ?? (exitCode === 128 + constants.signals.SIGXFSZ ? 'output' : undefined) };
}

/** An aborted attempt returns too, so that the end of its output can be shown. */
export async function runAttempt(job: CommandJob, resources: AttemptResources): Promise<CommandOutcome> {
  const { backend, onOutput, onModelConnection } = resources;
  let relay: ModelRelay | undefined;
  const secrets = new Secrets([...job.secrets.map(([, value]) => value), ...job.masked]);
  const [stdout, stderr] = [`${job.folder}.stdout`, `${job.folder}.stderr`];
  const data = job.keepsData && !secrets.isEmpty ? `${job.folder}.data` : undefined;
  try {
    const layout = fillFolder(job);
    relay = onModelConnection && (await openModelRelay(job, backend, onModelConnection));
    const launch = backend.launch({
      ...layout,
      visible: [...new Set([...layout.visible, ...(relay?.visible ?? [])])],
      port: relay?.port,
    });
    const line = commandLine(job, backend, launch, layout.start, relay);
    const captureOf = (stream: 'stdout' | 'stderr', files: { log: string; data?: string }): Capture => {
      const checks = job.checks.filter((check) => check.stream === stream);
      return new Capture(files, secrets, checks, onOutput && ((text) => onOutput(stream, text)));
    };
    const captures = [captureOf('stdout', { log: stdout, data }), captureOf('stderr', { log: stderr })] as const;
    const supervised = supervise(job, line, captures, resources);
    const isCut = await supervised.then(
      ({ breach }) => breach !== undefined || resources.signal.aborted,
      () => true,
    );
    for (const capture of captures) capture.end(isCut ? 'cut' : 'whole');
    const { exitCode, breach } = await supervised;
    const created = job.creates.map((path, index) => findCreated(layout, path, `${job.folder}.created-${index}`));
    const isTooLarge = created.reduce((total, file) => total + (file.bytes ?? 0), 0) > job.limits.output;
    const tails = { stdout: captures[0].tail, stderr: captures[1].tail };
    return {
      sandbox: backend.name,
      exitCode,
      breach: breach ?? (isTooLarge ? 'output' : undefined),
      stdout,
      stderr,
      data,
      verdicts: { stdout: captures[0].verdicts(), stderr: captures[1].verdicts() },
      tails,
      created,
    };
  } finally {
    relay?.close();
    resources.remover.remove(job.folder);
  }
}
