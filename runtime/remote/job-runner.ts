// A worker's side of a job: its files from the store, its own sandbox and secrets, and the results back to the store.

import { scrypt } from 'node:crypto';
import { chmodSync, constants, copyFileSync, existsSync, mkdirSync, realpathSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { MissingObject, type SharedStore } from '../cache/shared-store.js';
import { diagnosticsOf, fail } from '../diagnostics/diagnostic.js';
import { Secrets } from '../diagnostics/secrets.js';
import type { Uses } from '../engine/services.js';
import { resolveProgram } from '../engine/tasks/command-environment.js';
import { refuseSecretsIn } from '../engine/tasks/secret-scan.js';
import type { Identity, Needs } from '../engine/workers.js';
import type { CommandOutcome } from '../executors/command-job.js';
import { removeFolder, startOf } from '../executors/sandbox/attempt-folder.js';
import { findProgram } from '../executors/sandbox/programs.js';
import { isInside } from '../project/paths.js';
import { Deadline } from '../util/deadline.js';
import { environment } from '../util/environment.js';
import { ignoreErrors } from '../util/ignore-errors.js';
import { allOf } from '../util/promises.js';
import type { CommandRequest, QueryRequest, RemoteJob } from './job.js';
import { mapFiles, type Reply, type Results } from './reply.js';
import { admit, type WorkerRules } from './worker-policy.js';

const TIMED_OUT = new Error('the task timed out');

export class JobRunner {
  constructor(
    private readonly services: Uses<'executors' | 'workDirectory' | 'digests'>,
    private readonly store: SharedStore,
    private readonly rules: WorkerRules,
  ) {}

  /** Never rejects. `abandoned` is aborted once nobody waits for the job. */
  async perform(data: unknown, abandoned: AbortSignal): Promise<Reply> {
    const { worker } = this.rules;
    const deadline = new Deadline(abandoned);
    const folder = this.services.workDirectory.temporaryPath();
    let start: number | undefined;
    let secrets = new Secrets([]);
    const ending = (): Pick<Reply, 'worker' | 'elapsedMs' | 'stopped'> => ({
      worker,
      elapsedMs: Math.round(performance.now() - (start ?? performance.now())),
      stopped: abandoned.aborted ? 'abandoned' : deadline.signal.aborted ? 'timeout' : undefined,
    });
    try {
      const job = admit(data, this.rules);
      const begin = (): AbortSignal => {
        start = performance.now();
        if (job.timeoutMs !== undefined) deadline.endAfter(job.timeoutMs, TIMED_OUT);
        return deadline.signal;
      };
      mkdirSync(folder);
      // An object uploaded earlier may since have been removed as damaged, so this job checks again.
      this.store.forget();
      const { order } = job;
      if (order.kind === 'command')
        secrets = new Secrets([...order.secrets, ...order.masked].flatMap((name) => environment()[name] || []));
      const result = await (order.kind === 'query'
        ? this.#query(job, order, folder, begin)
        : order.kind === 'command'
          ? this.#command(job, order, secrets, folder, begin)
          : this.#identify(job, order, folder));
      return { ...ending(), result: abandoned.aborted ? undefined : result };
    } catch (thrown) {
      if (thrown instanceof MissingObject) return { ...ending(), lacks: thrown.message };
      return deadline.signal.aborted ? ending() : { ...ending(), diagnostics: secrets.maskAll(diagnosticsOf(thrown)) };
    } finally {
      deadline.close();
      ignoreErrors(() => removeFolder(folder));
    }
  }

  async #query(
    { place }: RemoteJob,
    order: QueryRequest,
    folder: string,
    begin: () => AbortSignal,
  ): Promise<Results['query']> {
    const { body, columns, variables, asOf, oneThread, isLarge } = order;
    const tables = await allOf(
      order.tables.map(async ({ name, columns, rows, picks, constants, objects }) => {
        const files = await allOf(objects.map((object) => this.store.fetchRequired(object)));
        return [name, { columns, rows, picks, constants, files }] as const;
      }),
    );
    const into = join(folder, 'result');
    const job = { body, columns, place, into, environment: { tables, variables, asOf } };
    const result = await this.services.executors.execute('query', job, {
      oneThread,
      isLarge,
      reads: [],
      signal: begin(),
    });
    return { ...result, object: await this.store.put(into) };
  }

  #secretsOf({ task, place }: RemoteJob, { secrets }: Needs): [name: string, value: string][] {
    return secrets.map((name) => [
      name,
      environment()[name] ||
        fail(
          'worker-refused',
          `${task}: the secret ${name} is not set on the worker ${this.rules.worker}`,
          place,
          `set ${name} in the environment of every worker`,
        ),
    ]);
  }

  #programs(
    { task, place }: RemoteJob,
    { program, helpers }: Needs,
    project: string,
  ): ReturnType<typeof resolveProgram> {
    const find = async (name: string): Promise<ReturnType<typeof findProgram>> => findProgram(name, project);
    return resolveProgram(
      { task, program: { text: program, place }, helpers, machine: `the worker ${this.rules.worker}` },
      find,
      this.services.digests,
    );
  }

  async #identify(job: RemoteJob, needs: Needs, folder: string): Promise<Identity> {
    const secrets = this.#secretsOf(job, needs);
    // A slow hash, so that a weak secret cannot be guessed from what the queue holds.
    const hidden =
      secrets.length > 0
        ? ((await promisify(scrypt)(JSON.stringify(secrets), 'forge', 16)) as Buffer).toString('hex')
        : '';
    // A script of the project is among the task's files, and is not here yet.
    const isOwn = needs.program.includes('/') && !needs.program.startsWith('/');
    return {
      program: isOwn ? '' : (await this.#programs(job, needs, folder)).identity,
      secrets: hidden,
      confined: this.services.executors.machine.confined,
    };
  }

  /** Gives the folder that stands for the project. */
  async #unpack({ files, creates }: CommandRequest, folder: string): Promise<string> {
    const project = join(folder, 'files', startOf({ files, creates }));
    mkdirSync(project, { recursive: true });
    // Links come last and are never passed through, so nothing is written beyond the folder.
    for (const { at, object, executable, target, isMember } of files.toSorted(
      (a, b) => Number(a.target !== undefined) - Number(b.target !== undefined),
    )) {
      const path = join(project, at);
      if (target === undefined) mkdirSync(object === undefined ? path : dirname(path), { recursive: true });
      else if (isMember && existsSync(dirname(path)) && isInside(folder, realpathSync(dirname(path))))
        symlinkSync(target, path);
      else fail('worker-refused', `the link ${at} is not within a declared folder`);
      if (object === undefined || target !== undefined) continue;
      copyFileSync(await this.store.fetchRequired(object), path, constants.COPYFILE_FICLONE);
      chmodSync(path, executable ? 0o555 : 0o444);
    }
    for (const { at } of files.filter(({ isMember }) => !isMember))
      if (realpathSync(join(project, at)) !== join(project, at))
        fail('worker-refused', `${at} is reached through a link`);
    return project;
  }

  async #command(
    job: RemoteJob,
    order: CommandRequest,
    masked: Secrets,
    folder: string,
    begin: () => AbortSignal,
  ): Promise<CommandOutcome> {
    const { creates, limits, network, keepsData, checks = [] } = order;
    const secrets = this.#secretsOf(job, order);
    const project = await this.#unpack(order, folder);
    const { start, programs } = await this.#programs(job, order, project);
    const outcome = await this.services.executors.runCommand(
      {
        folder: join(folder, 'attempt'),
        argv: [start, ...order.args],
        env: order.env.map(({ name, value }) => [name, value] as const),
        secrets,
        masked: masked.values,
        creates,
        limits,
        network,
        keepsData,
        checks,
        files: order.files
          .filter(({ isMember }) => !isMember)
          .map(({ at, object }) => ({ from: join(project, at), at, isFolder: object === undefined })),
        visible: [...new Set(programs.flatMap(({ visible }) => visible))],
        searched: programs.flatMap(({ searched }) => searched),
        hidden: this.services.executors.hiddenFolders,
      },
      { isLarge: false, reads: [], signal: begin() },
      {},
    );
    await refuseSecretsIn(outcome, masked, job.task, job.place);
    return mapFiles(outcome, (path) => this.store.put(path));
  }
}
