import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { dollars, elapsed } from '../../diagnostics/wording.js';
import type { CallEvent, CallMessage, ToolCall } from '../../events/events.js';
import type { EventsReply } from '../replies.js';
import { useApi } from './data.js';
import { compact, Text } from './parts.js';

const withTools = (text: string, calls: readonly ToolCall[] = []): string =>
  [text, ...calls.map((call) => `→ ${call.name} ${call.arguments}`)].filter(Boolean).join('\n');

function Exchange({ call }: { call: CallEvent }): VNode {
  const program = call.type === 'program-call' ? call : undefined;
  return (
    <>
      <Text
        label="Labels"
        text={Object.entries(program?.labels ?? {})
          .map((label) => label.join(': '))
          .join('\n')}
      />
      {call.messages.map(({ role, content, tool_calls }: CallMessage, index) => (
        <Text key={index} label={role} text={withTools(content, tool_calls)} />
      ))}
      <Text label="Tools" text={program?.tools.map(({ name }) => name).join(', ')} />
      <Text
        label={program?.stop_reason ? `Reply (${program.stop_reason})` : 'Reply'}
        text={withTools(call.reply, program?.tool_calls)}
      />
    </>
  );
}

/** A run's reply leaves out some calls' messages, which are fetched when the call is opened. */
function FetchedExchange({ call: { run_id, seq } }: { call: CallEvent }): VNode {
  const { data, problem } = useApi<EventsReply>(`runs/${run_id}/events?cursor=${seq}&limit=1`);
  return data?.events[0] ? (
    <Exchange call={data.events[0] as CallEvent} />
  ) : (
    <p class="muted">{problem ?? 'Loading…'}</p>
  );
}

export function Call({ call }: { call: CallEvent }): VNode {
  const [isOpen, setOpen] = useState(false);
  const { model, input_tokens, output_tokens, latency_ms, cost, error, messages } = call;
  return (
    <details class="call" onToggle={(event) => setOpen(event.currentTarget.open)}>
      <summary>
        Prompt and reply <b>{model}</b>{' '}
        <span class="muted">{`${compact(input_tokens)} + ${compact(output_tokens)} tokens · ${elapsed(latency_ms)} · ${dollars(cost)}`}</span>
        {error && <span class="note is-failed">{error}</span>}
      </summary>
      {isOpen && (messages.length > 0 ? <Exchange call={call} /> : <FetchedExchange call={call} />)}
    </details>
  );
}
