import type { CallMessage, ToolCall } from '../../events/events.js';
import {
  asJsonText,
  at,
  contentText,
  countAt,
  errorIn,
  lastOf,
  listAt,
  type ParsedReply,
  type ParsedRequest,
  type Protocol,
  systemMessage,
  textAt,
  toolsIn,
} from './protocol.js';

function toolUse(block: unknown, streamed = ''): ToolCall[] {
  if (!textAt(block, 'type')?.endsWith('tool_use')) return [];
  const input = streamed || asJsonText(at(block, 'input'));
  return [{ id: textAt(block, 'id'), name: textAt(block, 'name') ?? '', arguments: input }];
}

/** Anthropic sends tool results inside a user's message, and the trace records each as a message of its own. */
function messagesOf(message: unknown): CallMessage[] {
  const blocks = listAt(message, 'content');
  const results = blocks
    .filter((block) => at(block, 'type') === 'tool_result')
    .map((block) => ({
      role: 'tool',
      content: contentText(at(block, 'content')),
      tool_call_id: textAt(block, 'tool_use_id'),
    }));
  const calls = blocks.flatMap((block) => toolUse(block));
  const turn = {
    role: textAt(message, 'role') ?? 'user',
    content: contentText(at(message, 'content')),
    tool_calls: calls.length > 0 ? calls : undefined,
  };
  return results.length > 0 && results.length === blocks.length ? results : [...results, turn];
}

export const anthropicMessages: Protocol = {
  readRequest: (body): ParsedRequest => ({
    messages: [...systemMessage(at(body, 'system')), ...listAt(body, 'messages').flatMap(messagesOf)],
    tools: toolsIn(body),
    stream: at(body, 'stream') === true,
    replyLimit: countAt(body, 'max_tokens'),
  }),

  readReply(parts): ParsedReply {
    const blocks = new Map<unknown, { block: unknown; added: string }>(
      listAt(parts[0], 'content').map((block, index) => [index, { block, added: '' }]),
    );
    for (const part of parts) {
      const [index, block, delta] = [at(part, 'index'), at(part, 'content_block'), at(part, 'delta')];
      if (!block && index === undefined) continue;
      const entry = blocks.get(index) ?? { block: block ?? { type: 'text' }, added: '' };
      entry.added += textAt(delta, 'text') ?? textAt(delta, 'partial_json') ?? '';
      blocks.set(index, entry);
    }
    const usageOf = (name: string): number | undefined =>
      lastOf(parts, (part) => countAt(part, 'usage', name) ?? countAt(part, 'message', 'usage', name));
    const uncached = usageOf('input_tokens');
    const cached_tokens = usageOf('cache_read_input_tokens');
    const cache_write_tokens = usageOf('cache_creation_input_tokens');
    const stop_reason = lastOf(parts, (part) => textAt(part, 'stop_reason') ?? textAt(part, 'delta', 'stop_reason'));
    const all = [...blocks.values()];
    return {
      reply: all
        .map(({ block, added }) => (at(block, 'type') === 'text' ? (textAt(block, 'text') ?? '') + added : ''))
        .join(''),
      tool_calls: all.flatMap(({ block, added }) => toolUse(block, added)),
      stop_reason,
      error: lastOf(parts, errorIn),
      usage: {
        // Anthropic's input count leaves out the tokens read from or written to the prompt cache.
        input_tokens: uncached === undefined ? undefined : uncached + (cached_tokens ?? 0) + (cache_write_tokens ?? 0),
        // The output count at the start of a stream is a placeholder.
        output_tokens: stop_reason === undefined && parts.length > 1 ? undefined : usageOf('output_tokens'),
        cached_tokens,
        cache_write_tokens,
      },
      isComplete: stop_reason !== undefined,
    };
  },
};
