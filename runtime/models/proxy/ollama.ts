import {
  at,
  chatMessage,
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

/** Reads both `/api/chat` and `/api/generate`, which has one prompt in place of messages. */
export const ollamaChat: Protocol = {
  readRequest(body): ParsedRequest {
    const prompt = textAt(body, 'prompt');
    const turns = prompt === undefined ? listAt(body, 'messages') : [{ content: prompt, images: at(body, 'images') }];
    return {
      messages: [...systemMessage(at(body, 'system')), ...turns.map(chatMessage)],
      tools: toolsIn(body),
      stream: at(body, 'stream') !== false,
      replyLimit: countAt(body, 'options', 'num_predict') || undefined,
    };
  },

  readReply(parts): ParsedReply {
    const last = parts.at(-1);
    return {
      reply: parts.map((part) => textAt(part, 'message', 'content') ?? textAt(part, 'response') ?? '').join(''),
      tool_calls: parts.flatMap((part) => listAt(part, 'message', 'tool_calls').map(functionCall)),
      stop_reason: textAt(last, 'done_reason'),
      error: lastOf(parts, errorIn),
      usage: { input_tokens: countAt(last, 'prompt_eval_count'), output_tokens: countAt(last, 'eval_count') },
      isComplete: at(last, 'done') === true,
    };
  },
};
