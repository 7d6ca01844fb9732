import type { CallMessage, ToolCall } from '../../events/events.js';
import {
  asJsonText,
  at,
  chatMessage,
  contentText,
  countAt,
  errorIn,
  functionCall,
  lastOf,
  listAt,
  type ParsedReply,
  type ParsedRequest,
  type Protocol,
  systemMessage,
  textAt,
  toolsIn,
} from './protocol.js';

export const openAiChat: Protocol = {
  readRequest: (body): ParsedRequest => ({
    messages: listAt(body, 'messages').map(chatMessage),
    tools: toolsIn(body),
    stream: at(body, 'stream') === true,
    replyLimit: countAt(body, 'max_completion_tokens') ?? countAt(body, 'max_tokens'),
    choices: countAt(body, 'n'),
  }),

  readReply(parts): ParsedReply {
    const choices = parts.flatMap((part) => listAt(part, 'choices'));
    const texts = new Map<unknown, string>();
    const calls = new Map<string, ToolCall>();
    for (const choice of choices) {
      const [index, message] = [countAt(choice, 'index'), at(choice, 'delta') ?? at(choice, 'message')];
      texts.set(index, (texts.get(index) ?? '') + (textAt(message, 'content') ?? textAt(message, 'refusal') ?? ''));
      for (const [position, piece] of listAt(message, 'tool_calls').entries()) {
        const key = `${index} ${countAt(piece, 'index') ?? position}`;
        const delta = functionCall(piece);
        const call = calls.get(key) ?? { ...delta, arguments: '' };
        calls.set(key, { ...call, name: call.name || delta.name, arguments: call.arguments + delta.arguments });
      }
    }
    const usage = lastOf(parts, (part) => at(part, 'usage'));
    const stop_reason = lastOf(choices, (choice) => textAt(choice, 'finish_reason'));
    return {
      reply: [...texts.values()].join('\n'),
      tool_calls: [...calls.values()],
      stop_reason,
      error: lastOf(parts, errorIn),
      usage: {
        input_tokens: countAt(usage, 'prompt_tokens'),
        output_tokens: countAt(usage, 'completion_tokens'),
        cached_tokens: countAt(usage, 'prompt_tokens_details', 'cached_tokens'),
      },
      isComplete: stop_reason !== undefined || parts.at(-1) === '[DONE]',
    };
  },
};

function itemCall(item: unknown): ToolCall[] {
  const type = textAt(item, 'type') ?? '';
  const input = at(item, 'arguments') ?? at(item, 'input') ?? at(item, 'action');
  return type.endsWith('_call')
    ? [{ id: textAt(item, 'call_id'), name: textAt(item, 'name') ?? type, arguments: asJsonText(input) }]
    : [];
}

function itemMessage(item: unknown): CallMessage {
  const [type = '', tool_calls] = [textAt(item, 'type'), itemCall(item)];
  if (tool_calls.length > 0) return { role: 'assistant', content: '', tool_calls };
  return type.endsWith('_output')
    ? { role: 'tool', content: contentText(at(item, 'output')), tool_call_id: textAt(item, 'call_id') }
    : { role: textAt(item, 'role') ?? type, content: contentText(at(item, 'content') ?? at(item, 'summary')) };
}

export const openAiResponses: Protocol = {
  readRequest(body): ParsedRequest {
    const text = textAt(body, 'input');
    return {
      messages: [
        ...systemMessage(at(body, 'instructions')),
        ...(text === undefined ? listAt(body, 'input').map(itemMessage) : [{ role: 'user', content: text }]),
      ],
      tools: toolsIn(body),
      stream: at(body, 'stream') === true,
      replyLimit: countAt(body, 'max_output_tokens'),
    };
  },

  readReply(parts): ParsedReply {
    const ofType = (type: string): unknown[] => parts.filter((part) => at(part, 'type') === type);
    const response = lastOf(parts, (part) => at(part, 'response') ?? (at(part, 'output') ? part : undefined));
    const status = textAt(response, 'status');
    const output = listAt(response, 'output');
    const items = output.length > 0 ? output : ofType('response.output_item.done').map((part) => at(part, 'item'));
    const text = items
      .flatMap((item) => (at(item, 'type') === 'message' ? contentText(at(item, 'content')) : []))
      .join('\n');
    return {
      reply:
        text ||
        ofType('response.output_text.delta')
          .map((part) => textAt(part, 'delta') ?? '')
          .join(''),
      tool_calls: items.flatMap(itemCall),
      stop_reason: textAt(response, 'incomplete_details', 'reason') ?? (status === 'in_progress' ? undefined : status),
      error: errorIn(response) ?? lastOf(parts, errorIn) ?? textAt(ofType('error')[0], 'message'),
      usage: {
        input_tokens: countAt(response, 'usage', 'input_tokens'),
        output_tokens: countAt(response, 'usage', 'output_tokens'),
        cached_tokens: countAt(response, 'usage', 'input_tokens_details', 'cached_tokens'),
      },
      isComplete: status === 'completed' || status === 'incomplete' || ofType('response.completed').length > 0,
    };
  },
};
