// A run matches where each word of the query is in some word of its trace. That needs no rules for any script.
import type { RunEvent } from '../events/events.js';

const EXCERPT_CHARACTERS = 160;
/** Keys of events that hold forge's own bookkeeping, which would match every run alike. */
const UNSEARCHED = new Set([
  'type',
  'time',
  'hash',
  'hmac',
  'owner',
  'pipeline_id',
  'duckdb',
  'forge',
  'content_digest',
  'role',
  'severity',
  'program',
  'request_digest',
  'response',
]);

const fold = (text: string): string =>
  text
    .normalize('NFKD')
    .replace(/[\u0300-\u036F]/g, '')
    .toLowerCase();

export const termsOf = (text: string): string[] => fold(text).match(/[^\s"'`,;()[\]{}]+/g) ?? [];

function* textsIn(value: unknown): Generator<string> {
  if (typeof value === 'string') yield value;
  else if (typeof value === 'object' && value !== null) for (const child of Object.values(value)) yield* textsIn(child);
}

function textsOf(event: RunEvent): string[] {
  if (event.type === 'plan-recorded') return [];
  const searched = Object.entries(event).filter(
    ([key]) => !UNSEARCHED.has(key) && (key !== 'run_id' || event.seq === 0),
  );
  // The instructions to the planner are the same in every run.
  const own = event.type === 'model-call' ? { messages: event.messages.filter(({ role }) => role !== 'system') } : {};
  return [...textsIn({ ...Object.fromEntries(searched), ...own })];
}

export function addWords(event: RunEvent, words: Set<string>): void {
  for (const term of termsOf(textsOf(event).join(' '))) words.add(term);
}

export interface Match {
  readonly seq: number;
  readonly type: string;
  readonly task?: string;
  readonly excerpt: string;
}

/** The text of the run that holds the most of the terms. */
export function bestMatch(events: Iterable<RunEvent>, terms: readonly string[]): Match | undefined {
  let best: { event: RunEvent; text: string; count: number } | undefined;
  for (const event of events) {
    for (const text of textsOf(event)) {
      const folded = fold(text);
      const count = terms.filter((term) => folded.includes(term)).length;
      if (count > (best?.count ?? 0)) best = { event, text, count };
    }
    if (best?.count === terms.length) break;
  }
  if (!best) return undefined;
  const { event } = best;
  const text = best.text.replace(/\s+/g, ' ');
  const first = Math.min(...terms.map((term) => fold(text).indexOf(term)).filter((at) => at >= 0));
  const from = text.length <= EXCERPT_CHARACTERS ? 0 : Math.max(0, first - EXCERPT_CHARACTERS / 4);
  const excerpt = `${from > 0 ? '…' : ''}${text.slice(from, from + EXCERPT_CHARACTERS)}${from + EXCERPT_CHARACTERS < text.length ? '…' : ''}`;
  return { seq: event.seq, type: event.type, task: 'task' in event ? event.task : undefined, excerpt };
}
