// What the proxy needs to know of a provider's API. Bodies come from anyone, so nothing about their shape is assumed.
import type { CallMessage, ProgramCall, ToolCall } from '../../events/events.js';
import type { TokenCounts } from '../budget.js';

export interface ParsedRequest extends Pick<ProgramCall, 'messages' | 'tools' | 'stream'> {
  /** The most tokens of each reply, where the request names a limit. */
  readonly replyLimit?: number;
  readonly choices?: number;
}

export interface ParsedReply extends Pick<ProgramCall, 'reply' | 'tool_calls' | 'stop_reason' | 'error'> {
  readonly usage: Partial<TokenCounts>;
  /** False where a stream ended before its last part. */
  readonly isComplete: boolean;
}

export interface Protocol {
  readRequest(body: unknown): ParsedRequest;
  /** A reply that is not streamed has one part. */
  readReply(parts: readonly unknown[]): ParsedReply;
}

export function at(value: unknown, ...keys: readonly (string | number)[]): unknown {
  return keys.reduce(
    (inner, key) => (typeof inner === 'object' && inner !== null ? Reflect.get(inner, key) : undefined),
    value,
  );
}

export function listAt(value: unknown, ...keys: readonly string[]): unknown[] {
  const found = at(value, ...keys);
  return Array.isArray(found) ? found : [];
}

export function textAt(value: unknown, ...keys: readonly string[]): string | undefined {
  const found = at(value, ...keys);
  return typeof found === 'string' ? found : undefined;
}

export function countAt(value: unknown, ...keys: readonly string[]): number | undefined {
  const found = at(value, ...keys);
  return typeof found === 'number' && Number.isSafeInteger(found) && found >= 0 ? found : undefined;
}

export function lastOf<T>(parts: readonly unknown[], read: (part: unknown) => T | undefined | null): T | undefined {
  return read(parts.findLast((part) => read(part) != null)) ?? undefined;
}

/** Stands for a picture, a sound or a file, whose bytes are not kept. */
export const ATTACHMENT = '[attachment]';

/** Content is text, or a list of parts. */
export function contentText(content: unknown): string {
  if (!Array.isArray(content)) return typeof content === 'string' ? content : '';
  const isTool = (part: unknown): boolean =>
    /tool_use$|^tool_result$|^redacted_thinking$/.test(textAt(part, 'type') ?? '');
  return content
    .filter((part) => !isTool(part))
    .map(
      (part) =>
        textAt(part, 'text') ??
        textAt(part, 'thinking') ??
        textAt(part, 'refusal') ??
        textAt(part, 'source', 'content') ??
        (textAt(part, 'source', 'type') === 'text' ? textAt(part, 'source', 'data') : ATTACHMENT),
    )
    .join('\n');
}

export const asJsonText = (value: unknown): string =>
  typeof value === 'string' ? value : (JSON.stringify(value) ?? '');

/** In the form that OpenAI's chat and Ollama share. */
export function functionCall(call: unknown): ToolCall {
  return {
    id: textAt(call, 'id'),
    name: textAt(call, 'function', 'name') ?? '',
    arguments: asJsonText(at(call, 'function', 'arguments')),
  };
}

export function chatMessage(message: unknown): CallMessage {
  const calls = listAt(message, 'tool_calls').map(functionCall);
  return {
    role: textAt(message, 'role') ?? 'user',
    content:
      contentText(at(message, 'content')) +
      listAt(message, 'images')
        .map(() => ATTACHMENT)
        .join(''),
    tool_calls: calls.length > 0 ? calls : undefined,
    tool_call_id: textAt(message, 'tool_call_id'),
  };
}

export function toolsIn(body: unknown): ParsedRequest['tools'] {
  return [...listAt(body, 'tools'), ...listAt(body, 'functions')].map((entry) => {
    const tool = at(entry, 'function') ?? entry;
    const name = textAt(tool, 'name') ?? textAt(tool, 'type') ?? '';
    return {
      name,
      description: textAt(tool, 'description'),
      parameters: at(tool, 'parameters') ?? at(tool, 'input_schema'),
    };
  });
}

export function systemMessage(content: unknown): CallMessage[] {
  return content ? [{ role: 'system', content: contentText(content) }] : [];
}

export const errorIn = (part: unknown): string | undefined => textAt(part, 'error', 'message') ?? textAt(part, 'error');
