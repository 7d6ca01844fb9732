// What follows a run whose trace is closed: telemetry, alerts and retention. None of it can change how the run ended.

import { asWarning, type Diagnostic, diagnosticsOf } from '../diagnostics/diagnostic.js';
import type { RunEvent } from '../engine/events.js';
import { stateLayout } from '../engine/state.js';
import type { RunStory } from '../ledger/story.js';
import type { SpanPart } from '../ledger/telemetry/settings.js';
import { wantedSignals } from '../ledger/telemetry/settings.js';
import type { Project } from './options.js';
import { settingsFile, settingsOrNone } from './settings.js';

/** Gives warnings. `events` is called only if something needs them. */
export async function afterRun(
  project: Project,
  runId: string,
  events: () => readonly RunEvent[],
  spans: SpanPart = 'all',
): Promise<Diagnostic[]> {
  const [signals, webhook] = [wantedSignals(), process.env.FORGE_ALERT_WEBHOOK];
  if (signals.length === 0 && !webhook && !settingsFile(project)) return [];
  const warnings: Diagnostic[] = [];
  const { alerts: rules = {}, traces } = await settingsOrNone(project, warnings);
  const layout = stateLayout(project.stateDir);
  let story: RunStory | undefined;
  if (signals.length > 0 || webhook)
    story = (await import('../ledger/story.js')).storyOf({
      runId,
      events: events(),
      isRunning: false,
      damage: undefined,
    });
  const steps: (() => Promise<Diagnostic[]>)[] = [
    async () =>
      story && signals.length > 0
        ? (await import('../ledger/telemetry/export.js')).exportTelemetry(signals, story, spans)
        : [],
    async () => (story && webhook ? (await import('../ledger/alerts.js')).alert(webhook, story, rules, layout) : []),
    async () => {
      if (traces) (await import('../ledger/retention.js')).enforceRetention(layout, traces, runId);
      return [];
    },
  ];
  const said = await Promise.all(steps.map((step) => step().catch(diagnosticsOf)));
  return [...warnings, ...said.flat().map((each) => asWarning(each))];
}
