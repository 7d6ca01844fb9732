// `forge serve --upstream`: the proxy for programs that no pipeline runs.

import type { IncomingMessage, ServerResponse } from 'node:http';
import { type Diagnostic, fail, systemReason, warning } from '../diagnostics/diagnostic.js';
import { quoted } from '../diagnostics/wording.js';
import { sendAlerts } from '../history/alerts.js';
import { SessionRun } from '../history/proxy-session.js';
import { pricing } from '../models/prices.js';
import { normalise } from '../models/providers/address.js';
import { refuse } from '../models/proxy/exchange.js';
import { Limiter } from '../models/proxy/limiter.js';
import { labelsOf, proxyCall } from '../models/proxy/recorder.js';
import { routeOf } from '../models/proxy/routes.js';
import { Spending } from '../models/proxy/spending.js';
import { Upstream } from '../models/proxy/upstream.js';
import { MODEL_PROVIDERS, type ModelProvider } from '../plan/providers.js';
import { locateProject, type Project, userFile } from '../project/options.js';
import { readUserFile } from '../project/pipeline-files.js';
import { loadSettings } from '../project/settings.js';
import { WorkDirectory } from '../project/work-directory.js';
import { readLimits } from '../spec/read-settings.js';
import type { ProxyLimits } from '../spec/settings.js';
import { decodeSourceText } from '../spec/source-text.js';
import { configured } from '../util/environment.js';
import { today } from '../util/instant.js';
import { required } from '../util/required.js';
import type { AccessControl } from './access-control.js';
import type { ServeOptions } from './options.js';

const DEFAULT_IDLE_MS = 300_000;
const REMEMBERED_WARNINGS = 10_000;

interface OpenSession {
  readonly run: SessionRun;
  readonly timer: NodeJS.Timeout;
  calls: number;
}

/** Each is `URL` for every provider, or `provider=URL`. */
function upstreamsOf(given: readonly string[]): Map<ModelProvider, Upstream> {
  const named = given.map((text) => {
    const [, provider, address = ''] = /^(?:(\w+)=)?(.*)$/s.exec(text) ?? [];
    if (provider !== undefined && !MODEL_PROVIDERS.some((known) => known === provider))
      fail(
        'usage',
        `--upstream: there is no provider ${quoted(provider)}`,
        `the providers are ${MODEL_PROVIDERS.join(', ')}`,
      );
    return { provider, upstream: new Upstream(normalise(address, '--upstream')) };
  });
  if (new Set(named.map(({ provider }) => provider)).size < named.length)
    fail(
      'usage',
      'two of --upstream are for the same calls',
      'write each as provider=URL, such as openai=https://api.openai.com/v1',
    );
  return new Map(
    MODEL_PROVIDERS.flatMap((provider) => {
      const found =
        named.find((each) => each.provider === provider) ?? named.find((each) => each.provider === undefined);
      return found ? [[provider, found.upstream] as const] : [];
    }),
  );
}

export class StandaloneProxy {
  readonly #sessions = new Map<string, OpenSession>();
  readonly #pending = new Set<Promise<unknown>>();
  readonly #warned = new Set<string>();

  private constructor(
    private readonly project: Project,
    private readonly upstreams: ReadonlyMap<ModelProvider, Upstream>,
    private readonly limits: ProxyLimits,
    private readonly limiter: Limiter,
    private readonly access: AccessControl,
    private readonly warn: (diagnostic: Diagnostic) => void,
  ) {}

  static async open(options: ServeOptions, access: AccessControl): Promise<StandaloneProxy> {
    const upstreams = upstreamsOf([options.upstream ?? []].flat());
    const project = locateProject(options);
    const file =
      options.limits === undefined ? undefined : readUserFile(userFile(options.limits, options.cwd), 'check --limits');
    const own = file ? readLimits(decodeSourceText(file.bytes, file.shown)) : {};
    const settings = await loadSettings(project);
    const state = new WorkDirectory(project.stateDir);
    state.close();
    const limits = { record: settings.record, ...own };
    const limiter = new Limiter(
      limits,
      pricing(new Map([...(settings.prices ?? []), ...(own.prices ?? [])])),
      new Spending(state.layout.spending),
    );
    return new StandaloneProxy(project, upstreams, limits, limiter, access, options.onWarning ?? (() => {}));
  }

  /** Returns whether the request was for the proxy. */
  handle(request: IncomingMessage, response: ServerResponse): boolean {
    const route = routeOf(request);
    if (!route) return false;
    const upstream = this.upstreams.get(route.provider);
    const denied = this.access.checkOrigin(request) ?? this.access.checkToken(request);
    if (denied || !upstream) {
      refuse(response, route.provider, {
        code: 'invalid_request',
        ...(denied ?? { status: 404, message: `no --upstream is for ${route.provider}` }),
      });
      return true;
    }
    const { origin, authorization } = request.headers;
    if (origin !== undefined) response.setHeader('access-control-allow-origin', origin);
    if (this.access.isToken(authorization?.replace(/^Bearer +/i, ''))) delete request.headers.authorization;

    const labels = labelsOf(request);
    const caller = { ...labels, session: labels.session ?? `unlabelled ${today()}` };
    const open = route.protocol && this.#enter(caller.session, labels.app ?? 'proxy');
    const { record, max_body: bodyBytes, max_reply_tokens: replyTokens } = this.limits;
    const call = proxyCall(request, response, route, {
      upstream,
      bodyBytes,
      replyTokens,
      keepsTexts: record !== 'metadata',
      admit: (estimate) =>
        this.limiter.admit(estimate, caller, open?.run.problem, (what, message) =>
          this.#warnOverBudget(required(open, 'the session').run, what, message),
        ),
      record: (recorded) => open?.run.emit({ ...recorded, task: labels.agent ?? 'agent' }),
    });
    this.#track(call.catch(() => response.destroy()).finally(() => open && this.#leave(caller.session, open)));
    return true;
  }

  /** The callers' connections must be closed first. */
  async close(): Promise<void> {
    await Promise.all(this.#pending);
    for (const [session, open] of this.#sessions) this.#end(session, open);
    await Promise.all(this.#pending);
    for (const upstream of this.upstreams.values()) upstream.close();
  }

  #track(work: Promise<unknown>): void {
    const tracked = work.catch(() => {}).finally(() => this.#pending.delete(tracked));
    this.#pending.add(tracked);
  }

  #enter(session: string, name: string): OpenSession {
    const open: OpenSession = this.#sessions.get(session) ?? {
      run: new SessionRun(this.project, session, name, this.warn),
      timer: setTimeout(
        () => open.calls === 0 && this.#end(session, open),
        Math.min(this.limits.session_idle ?? DEFAULT_IDLE_MS, 2 ** 31 - 1),
      ),
      calls: 0,
    };
    open.calls++;
    this.#sessions.set(session, open);
    return open;
  }

  #leave(session: string, open: OpenSession): void {
    open.calls--;
    open.timer.refresh();
    if (!open.run.problem || open.calls > 0) return;
    const message = `calls are not being recorded: ${systemReason(open.run.problem)}`;
    if (this.#isFirstWarning(message)) this.warn(warning('write-failed', message, 'check the state folder'));
    // The next call tries a new trace.
    this.#end(session, open);
  }

  #end(session: string, { run, timer }: OpenSession): void {
    clearTimeout(timer);
    this.#sessions.delete(session);
    this.#track(run.end());
  }

  #isFirstWarning(what: string): boolean {
    if (this.#warned.size > REMEMBERED_WARNINGS) this.#warned.clear();
    return this.#warned.size < this.#warned.add(what).size;
  }

  #warnOverBudget(run: SessionRun, what: string, message: string): void {
    if (!this.#isFirstWarning(what)) return;
    const diagnostic = warning('budget-exceeded', message);
    run.emit({ type: 'diagnostic', diagnostic });
    this.warn(diagnostic);
    const webhook = configured('alertWebhook');
    const alert = { kind: 'cost', message } as const;
    if (webhook)
      this.#track(
        sendAlerts(webhook, { run_id: run.runId, pipeline: run.name }, [alert]).then((failures) =>
          failures.forEach(this.warn),
        ),
      );
  }
}
