// Tells a webhook when a run has failed or crossed a threshold.

import { type Diagnostic, warning } from '../diagnostics/diagnostic.js';
import { dollars, elapsed } from '../diagnostics/wording.js';
import type { Project } from '../project/options.js';
import { workDirectoryLayout } from '../project/work-directory.js';
import { roundCost } from '../util/cost.js';
import { today } from '../util/instant.js';
import { Catalog } from './catalog.js';
import { queryRuns } from './query.js';
import { recentRuns } from './resolve-run.js';
import type { RunSummary } from './summary.js';

const WAIT_MS_AT_MOST = 3000;
const RATE_WINDOW = 20;
const RATE_RUNS_AT_LEAST = 5;

export interface AlertRules {
  readonly failure?: boolean;
  readonly cost?: number;
  /** In milliseconds. */
  readonly latency?: number;
  readonly error_rate?: number;
  readonly daily_spend?: number;
}

export interface Alert {
  readonly kind: keyof AlertRules;
  readonly message: string;
}

/** `runs` are newest first. */
function errorRate(runs: readonly RunSummary[]): number {
  const window = runs.slice(0, RATE_WINDOW);
  return window.length < RATE_RUNS_AT_LEAST
    ? 0
    : window.filter(({ status }) => status === 'failed').length / window.length;
}

/** A rate or a day's spend alerts once, with the run that takes it past its threshold. */
export function alertsFor(run: RunSummary, rules: AlertRules, project: Project): Alert[] {
  const { failure = true, cost = Infinity, latency = Infinity, error_rate, daily_spend } = rules;
  const alerts: Alert[] = [];
  if (failure && run.status === 'failed') alerts.push({ kind: 'failure', message: `it failed: ${run.error}` });
  if (run.cost > cost)
    alerts.push({ kind: 'cost', message: `it cost ${dollars(run.cost)}, more than ${dollars(cost)}` });
  if (run.duration_ms > latency)
    alerts.push({ kind: 'latency', message: `it took ${elapsed(run.duration_ms)}, longer than ${elapsed(latency)}` });
  if (error_rate !== undefined && run.status === 'failed') {
    const { pipeline, command, run_id } = run;
    const earlier = recentRuns(project, { pipeline, command, cursor: run_id }, RATE_WINDOW);
    const rate = errorRate([run, ...earlier]);
    const message = `${Math.round(rate * 100)}% of its last ${Math.min(RATE_WINDOW, earlier.length + 1)} runs failed`;
    if (rate > error_rate && errorRate(earlier) <= error_rate) alerts.push({ kind: 'error_rate', message });
  }
  if (daily_spend !== undefined && run.cost > 0) {
    const catalog = new Catalog(workDirectoryLayout(project.stateDir));
    const spent = queryRuns(catalog, { limit: 0 }).totals.by_day.find(({ day }) => day === today())?.cost ?? 0;
    const message = `today's spend is ${dollars(spent)}, more than ${dollars(daily_spend)}`;
    if (spent > daily_spend && roundCost(spent - run.cost) <= daily_spend)
      alerts.push({ kind: 'daily_spend', message });
  }
  return alerts;
}

/** Slack takes these three for markup, such as `<!channel>`, whatever else it is told. */
const asSlackText = (text: string): string =>
  text.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;');

/** The address is itself a secret, so no message shows it. */
export async function sendAlerts(
  webhook: string,
  { run_id, pipeline }: Pick<RunSummary, 'run_id' | 'pipeline'>,
  alerts: readonly Alert[],
): Promise<Diagnostic[]> {
  if (alerts.length === 0) return [];
  const lines = [`forge: ${pipeline}, run ${run_id}`, ...alerts.map(({ message }) => `• ${message}`)];
  const body = JSON.stringify({ text: asSlackText(lines.join('\n')), mrkdwn: false, alerts, run_id, pipeline });
  let problem: string | undefined;
  try {
    if (!/^https?:\/\/[^@/]+(\/|$)/.test(webhook) || !URL.canParse(webhook))
      throw new Error('it is not an http or https address');
    const headers = { 'content-type': 'application/json' };
    const signal = AbortSignal.timeout(WAIT_MS_AT_MOST);
    const response = await fetch(webhook, { method: 'POST', headers, body, signal, redirect: 'manual' });
    await response.body?.cancel();
    if (!response.ok) problem = `it answered HTTP ${response.status}`;
  } catch (thrown) {
    const { name, message, cause } = thrown as Error & { cause?: { code?: string } };
    problem =
      name === 'TimeoutError' ? `it did not answer within ${elapsed(WAIT_MS_AT_MOST)}` : (cause?.code ?? message);
  }
  if (problem === undefined) return [];
  const message = `the webhook did not get an alert: ${problem}`;
  return [warning('delivery-failed', message, 'check FORGE_ALERT_WEBHOOK')];
}
