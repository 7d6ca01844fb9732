import { fail } from '../diagnostics/diagnostic.js';
import { shortened } from '../diagnostics/wording.js';
import type { ModelReply } from '../models/providers/model.js';
import { ignoreErrors } from '../util/ignore-errors.js';

/** The one JSON object of a reply. A code fence or a model's thinking around it is let pass, and prose is not. */
export function jsonOf({ text, cutOff }: ModelReply): { text: string; value: Record<string, unknown> } {
  if (cutOff !== undefined) fail('reply-invalid', `the reply was cut off (${cutOff})`, 'make it shorter');
  const bare = text
    .replace(/^\s*<think>.*?<\/think>/s, '')
    .trim()
    .replace(/^```(?:json)?\s*\n(.*)\n\s*```$/s, '$1');
  if (bare === '') fail('reply-invalid', 'the reply is empty');
  const value: unknown = ignoreErrors(() => JSON.parse(bare));
  if (value === undefined)
    fail('reply-invalid', 'the reply is not JSON', 'reply with one JSON object, and no other text');
  if (typeof value !== 'object' || value === null || Array.isArray(value))
    fail('reply-invalid', 'the reply is not a JSON object');
  return { text: bare, value: value as Record<string, unknown> };
}

/** The model's reason, where it declines. */
export function declined(value: Record<string, unknown>): string | undefined {
  return typeof value.cannot === 'string' && Object.keys(value).length === 1
    ? shortened(value.cannot.trim(), 500) || 'it gave no reason'
    : undefined;
}
