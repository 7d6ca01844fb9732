// Keeps the values of secrets out of everything that is shown or logged.
import { type Extent, type Span, SpellingSearch } from './secret-search.js';
import { spellingsOf } from './secret-spellings.js';

const MASK = '***';

/** Keys whose values are forge's own words, digests and times. They are never masked. */
const OWN_KEYS: ReadonlySet<string> = new Set([
  ...['type', 'status', 'code', 'severity', 'kind', 'stream', 'sandbox', 'step', 'role', 'outcome', 'change', 'as'],
  ...['part', 'sign'],
  ...['digest', 'request_digest', 'content_digest', 'program', 'hash', 'hmac'],
  ...['as_of', 'time', 'updated', 'run_id', 'action_id', 'owner', 'forge', 'duckdb'],
]);

/** Keys whose values identify something, or are read back by forge. An ordinary word there is no leak. */
const NAME_KEYS: ReadonlySet<string> = new Set([
  ...['name', 'id', 'task', 'source', 'pipeline', 'depends_on', 'select', 'column', 'columns', 'table', 'plan'],
  ...['path', 'file', 'files', 'outputs', 'spec', 'label', 'key', 'from', 'to', 'affects', 'rebuilds'],
  ...['worker', 'provider', 'model', 'endpoint', 'session', 'tool_call_id', 'stop_reason', 'content_type', 'body'],
]);

/** A word, a number, or too short to be told from one. */
const ORDINARY = /^(?:.{1,3}|\p{Lu}?\p{Ll}{1,15}|\p{Lu}{1,16}|[\d.-]{1,10})$/u;

/** How the texts within a value are masked: in `data`, the keys are the user's and say nothing of their values. */
type Treatment = 'text' | 'data' | 'name' | 'verbatim';

function treatmentOf(holder: Readonly<Record<string, unknown>>, key: string): Treatment {
  if (OWN_KEYS.has(key) && typeof holder[key] === 'string') return 'verbatim';
  if (holder.type === 'run-started' || key === 'secret_params') return 'verbatim';
  if (holder.type === 'plan-recorded' && key === 'files') return 'verbatim';
  if (key === 'params' && !Array.isArray(holder[key])) return 'data';
  return NAME_KEYS.has(key) ? 'name' : 'text';
}

/** Sorts the spans, and merges those that overlap. */
function mergeSpans(found: readonly Span[]): Span[] {
  const spans: Span[] = [];
  for (const [start, end] of found.toSorted((a, b) => a[0] - b[0])) {
    const last = spans.at(-1);
    if (last && start < last[1]) last[1] = Math.max(last[1], end);
    else spans.push([start, end]);
  }
  return spans;
}

function maskSpans(text: string, spans: readonly Span[]): string {
  let masked = '';
  let from = 0;
  for (const [start, end] of spans) {
    masked += text.slice(from, start) + MASK;
    from = end;
  }
  return masked + text.slice(from);
}

function spansOf(text: string, searches: readonly SpellingSearch[], extent: Extent): Span[] {
  return mergeSpans(searches.flatMap((search) => search.find(text, extent).spans));
}

export class Secrets {
  readonly #searches: SpellingSearch[] = [];
  /** For the values that cannot be in a name by coincidence. */
  readonly #nameSearches: SpellingSearch[] = [];

  /** `spec` is the text of the pipeline, whose own words stay in names and paths. */
  constructor(
    readonly values: readonly string[],
    spec = '',
  ) {
    for (const [part, spellings] of spellingsOf(values)) {
      const searches = spellings.map((spelling) => new SpellingSearch(spelling));
      this.#searches.push(...searches);
      if (!ORDINARY.test(part) && !spec.includes(part)) this.#nameSearches.push(...searches);
    }
  }

  get isEmpty(): boolean {
    return this.#searches.length === 0;
  }

  /** Whether a whole secret is in the text, in any spelling. */
  areIn(text: string): boolean {
    return spansOf(text, this.#searches, 'whole').length > 0;
  }

  /** Also masks a secret that was cut short, so that code which shortens a text need not know the secrets. */
  mask(text: string): string {
    return maskSpans(text, spansOf(text, this.#searches, 'partial'));
  }

  /** A copy of plain data, such as an event or a report, with its texts masked and its structure as it was. */
  maskAll<T>(value: T): T {
    return this.isEmpty ? value : (this.#masked(value, 'text') as T);
  }

  /** Masks text that comes in pieces, holding back an end that may be the start of a secret. `undefined` ends it. */
  streaming(): (piece: string | undefined) => string {
    let held = '';
    return (piece) => {
      const text = held + (piece ?? '');
      const found = this.#searches.map((search) => search.find(text, 'partial'));
      const spans = mergeSpans(found.flatMap((each) => each.spans));
      const open = [...found.map((each) => each.openFrom), ...this.#searches.map((each) => each.openingAtEnd(text))];
      const settled = piece === undefined ? text.length : Math.min(text.length, ...open);
      const cut = spans.find(([start, end]) => start < settled && settled < end)?.[0] ?? settled;
      held = text.slice(cut);
      return maskSpans(
        text.slice(0, cut),
        spans.filter(([start]) => start < cut),
      );
    };
  }

  #masked(value: unknown, treatment: Treatment): unknown {
    if (treatment === 'verbatim') return value;
    if (typeof value === 'string')
      return treatment === 'name' ? maskSpans(value, spansOf(value, this.#nameSearches, 'whole')) : this.mask(value);
    if (Array.isArray(value)) return value.map((each) => this.#masked(each, treatment));
    if (typeof value !== 'object' || value === null) return value;
    const holder = value as Record<string, unknown>;
    return Object.fromEntries(
      Object.entries(holder).map(([key, child]) => [
        key,
        this.#masked(child, treatment === 'data' ? treatment : treatmentOf(holder, key)),
      ]),
    );
  }
}
