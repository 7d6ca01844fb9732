// Opens the engine for a pipeline, once the compiler has read its settings. A command's engines share caches and budgets.
import { dirname } from 'node:path';
import { Cache } from '../cache/cache.js';
import { FileDigests } from '../cache/file-digests.js';
import { prune } from '../cache/prune.js';
import type { PipelineSettings } from '../compiler/host.js';
import { Executors } from '../engine/executors.js';
import { RetryBudget } from '../engine/retry-budget.js';
import type { Services, Uses } from '../engine/services.js';
import { Databases } from '../engine/sources/databases.js';
import { Sources } from '../engine/sources/sources.js';
import { DeclaredFiles } from '../engine/tasks/declared-files.js';
import type { OpenGateway } from '../engine/tasks/gateway.js';
import type { Emit, EventBody } from '../events/events.js';
import type { Recorder } from '../history/gateways.js';
import { ModelBudget } from '../models/budget.js';
import type { Budget, Variable } from '../plan/plan.js';
import type { CommandContext } from '../project/command-context.js';
import { userFile } from '../project/options.js';
import { isBucketPath, Paths, realPath } from '../project/paths.js';
import type { PipelineFiles } from '../project/pipeline-files.js';
import { loadSettings, settingsOrNone } from '../project/settings.js';
import { Deadline } from '../util/deadline.js';
import { ignoreErrors } from '../util/ignore-errors.js';

export interface Engine {
  readonly services: Services;
  readonly sources: Sources;
}

export interface EngineOptions {
  /** Where events go, if this command keeps a trace. */
  readonly recorder?: Recorder;
  /** A budget shared with other commands, in place of the spec's. */
  readonly modelBudget?: ModelBudget;
  /** Answers commands' model calls in place of the proxy. */
  readonly openGateway?: OpenGateway;
}

export class Engines {
  readonly digests: FileDigests;
  /** Events of the tasks that ran for the compiler or the planner, until the run reaches them. */
  readonly earlyEvents: EventBody[] = [];
  readonly emit: Emit = (event) => this.options.recorder?.emit(event);
  remote: Uses<'sharedCache' | 'workers'> = {};
  readonly #caches: Uses<'sourceCache' | 'taskCache'>;
  #retries: RetryBudget | undefined;
  #modelBudget: Promise<ModelBudget> | undefined;

  constructor(
    readonly context: CommandContext,
    readonly options: EngineOptions = {},
  ) {
    const { workDirectory, rules, configuration } = context;
    const hashing = new Deadline(context.signal);
    this.digests = new FileDigests(workDirectory, hashing.signal);
    this.#caches = {
      sourceCache: new Cache(workDirectory, this.digests, 'read-write'),
      taskCache: new Cache(workDirectory, this.digests, rules.cache),
    };
    this.#modelBudget = options.modelBudget && Promise.resolve(options.modelBudget);
    context.onClose(() => {
      hashing.endAfter(0, new Error('the command has ended'));
      // These only save time and space, so their failure is not the command's.
      ignoreErrors(() => this.digests.save());
      if (rules.cache === 'read-write' && workDirectory.hasGrown)
        ignoreErrors(() => prune(workDirectory, configuration.cacheSize));
    });
  }

  /** Starts the run's clock too, as the budget is first known here. `organisationPaths` are as that policy wrote them. */
  open({ file }: PipelineFiles, settings: PipelineSettings, organisationPaths: readonly string[] | undefined): Engine {
    const { context, options } = this;
    const { policy, budget, variables, unset, secrets: secretNames } = settings;
    context.limitTime(budget.timeoutMs);
    context.addSecrets(secretNames, file.bytes.toString());
    // Locking and running draw on one budget.
    this.#retries ??= new RetryBudget(budget.retries);
    const resolved = (path: string): string =>
      isBucketPath(path) ? path : realPath(userFile(path, dirname(context.organisation?.path ?? '.')).path);
    const paths = new Paths({
      root: dirname(file.path),
      shownRoot: dirname(file.shown),
      extra: policy.paths,
      organisation: organisationPaths?.map(resolved),
      variables,
      unset,
      watched: context.watched,
    });
    const metered: OpenGateway = async (request) => {
      const { openGateway } = await import('../history/gateways.js');
      return openGateway(request, context, await this.modelBudget(budget), options.recorder);
    };
    const openGateway = options.openGateway ?? metered;
    return this.#assemble({ paths, variables, secretNames, openGateway, retries: this.#retries });
  }

  /** The same pipeline with other values for its parameters. */
  reopen({ services }: Engine, variables: readonly Variable[]): Engine {
    return this.#assemble({ ...services, variables, paths: services.paths.withValues(variables) });
  }

  /** Errors in the settings matter here only if a cost must be kept. Otherwise the end of the run warns of them. */
  modelBudget(budget: Budget): Promise<ModelBudget> {
    const { project } = this.context;
    this.#modelBudget ??= (async () => {
      const settings = await (budget.cost === undefined ? settingsOrNone(project, []) : loadSettings(project));
      const { pricing } = await import('../models/prices.js');
      return new ModelBudget(budget, pricing(settings.prices ?? new Map()));
    })();
    return this.#modelBudget;
  }

  #assemble(pipeline: Uses<'paths' | 'variables' | 'secretNames' | 'openGateway' | 'retries'>): Engine {
    const { context, digests } = this;
    const { workDirectory, signal, secrets, configuration, rules } = context;
    const services: Services = {
      ...pipeline,
      ...this.#caches,
      ...this.remote,
      workDirectory,
      signal,
      secrets,
      digests,
      asOf: configuration.asOf,
      network: rules.network,
      executors: new Executors(configuration.machine, pipeline.paths, workDirectory, digests, signal),
      databases: new Databases(signal),
      declaredFiles: new DeclaredFiles(pipeline.paths, workDirectory.layout.root, digests),
    };
    context.onClose(() => services.databases.close().finally(() => services.executors.close()));
    return { services, sources: new Sources(services) };
  }
}
