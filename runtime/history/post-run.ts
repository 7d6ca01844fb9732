// What follows a run whose trace is closed: telemetry, alerts and retention. None of it can change how the run ended.

import { asWarning, type Diagnostic, diagnosticsOf } from '../diagnostics/diagnostic.js';
import type { RunEvent } from '../events/events.js';
import type { Project } from '../project/options.js';
import { settingsFile, settingsOrNone } from '../project/settings.js';
import { workDirectoryLayout } from '../project/work-directory.js';
import { configured } from '../util/environment.js';
import type { RunStory } from './story.js';
import { type SpanPart, wantedSignals } from './telemetry/settings.js';

/** Returns warnings. `events` is called only if something needs them. */
export async function afterRun(
  project: Project,
  runId: string,
  events: () => readonly RunEvent[],
  spans: SpanPart = 'all',
): Promise<Diagnostic[]> {
  const signals = wantedSignals();
  const webhook = configured('alertWebhook');
  if (signals.length === 0 && !webhook && !settingsFile(project)) return [];
  const warnings: Diagnostic[] = [];
  const { alerts: rules = {}, traces } = await settingsOrNone(project, warnings);
  const layout = workDirectoryLayout(project.stateDir);
  let story: RunStory | undefined;
  if (signals.length > 0 || webhook)
    story = (await import('./story.js')).storyOf({ runId, events: events(), isRunning: false });
  const steps: (() => Promise<Diagnostic[]>)[] = [
    async () =>
      story && signals.length > 0 ? (await import('./telemetry/export.js')).exportTelemetry(signals, story, spans) : [],
    async () => {
      if (!story || !webhook) return [];
      const { alertsFor, sendAlerts } = await import('./alerts.js');
      return sendAlerts(webhook, story, alertsFor(story, rules, project));
    },
    async () => {
      if (traces) (await import('./retention.js')).enforceRetention(layout, traces, runId);
      return [];
    },
  ];
  const problems = await Promise.all(steps.map((step) => step().catch(diagnosticsOf)));
  return [...warnings, ...problems.flat().map((each) => asWarning(each))];
}
