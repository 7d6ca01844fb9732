// What the HTTP API answers. Its OpenAPI description is made from these types.
import type { Diagnostic } from '../diagnostics/diagnostic.js';
import type { RunEvent } from '../events/events.js';
import type { RunPage } from '../history/query.js';
import type { RunStory } from '../history/story.js';
import type { Totals } from '../history/totals.js';

export interface HealthReply {
  readonly status: 'ok';
  readonly version: string;
}

export interface RunsReply extends RunPage {}

/** For a run with many calls, it holds only the last ones, without their texts. The events hold each in full. */
export interface RunReply extends RunStory {}

export interface EventsReply {
  readonly events: readonly RunEvent[];
  /** The `cursor` of the next page. */
  readonly next: string | null;
  readonly diagnostics: readonly Diagnostic[];
}

export interface MetricsReply extends Totals {}

export interface ErrorReply {
  readonly error: { readonly code: string; readonly message: string; readonly help?: string };
}
