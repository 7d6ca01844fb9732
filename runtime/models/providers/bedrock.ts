// Amazon Bedrock, through its Converse API. The region and credentials are those of the AWS environment.

import type { BedrockRuntimeClient, ConverseCommandInput } from '@aws-sdk/client-bedrock-runtime';
import { fail } from '../../diagnostics/diagnostic.js';
import type { ModelSettings } from '../../plan/plan.js';
import { environment } from '../../util/environment.js';
import { addressOf } from './address.js';
import {
  asOneObject,
  cloudProvider,
  cutOffBy,
  REPLY_TOOL,
  type RequestMode,
  splitSystem,
  withFallback,
} from './cloud.js';
import { HttpFailure, type Identity, type ModelReply, type Provider, Unreachable } from './model.js';
import { optionalClient } from './transport.js';

const ENDPOINT = 'AWS_ENDPOINT_URL_BEDROCK_RUNTIME';

function translate(thrown: unknown): never {
  const { name, message, code, $metadata } = thrown as Error & {
    code?: string;
    $metadata?: { httpStatusCode?: number };
  };
  if (name === 'CredentialsProviderError' || /region is missing/i.test(message)) throw new HttpFailure(401, message);
  if ($metadata?.httpStatusCode)
    throw new HttpFailure(/model identifier is invalid/i.test(message) ? 404 : $metadata.httpStatusCode, message);
  throw code ? new Unreachable(code) : thrown;
}

export function bedrock(settings: ModelSettings): Provider {
  const address = addressOf(
    settings,
    ENDPOINT,
    `https://bedrock-runtime.${environment().AWS_REGION || 'region'}.amazonaws.com`,
  );
  // Every request is signed, so there is no way to send one without a credential.
  if (!address.isTrusted)
    fail('policy-denied', 'a spec cannot choose the address of Bedrock', `remove model.url, and set ${ENDPOINT}`);
  const common = cloudProvider(settings, address, 'set AWS_REGION and your AWS credentials');
  const sdk = (): Promise<typeof import('@aws-sdk/client-bedrock-runtime')> =>
    optionalClient('@aws-sdk/client-bedrock-runtime', () => import('@aws-sdk/client-bedrock-runtime'));
  return {
    ...common,
    async identify(): Promise<Identity> {
      await sdk();
      return common.presumed;
    },
    async complete({ messages, schema, temperature, maxTokens, signal }): Promise<ModelReply> {
      const { BedrockRuntimeClient: Client, ConverseCommand } = await sdk();
      const client: BedrockRuntimeClient = new Client({ maxAttempts: 1 });
      const { system, turns } = splitSystem(messages);
      const toolConfig = {
        tools: [{ toolSpec: { ...REPLY_TOOL, inputSchema: { json: asOneObject(schema) } } }],
        toolChoice: { tool: { name: REPLY_TOOL.name } },
      } as ConverseCommandInput['toolConfig'];
      const input = (mode: RequestMode): ConverseCommandInput => ({
        modelId: common.name,
        system: [{ text: system }],
        messages: turns.map(({ role, content }) => ({ role, content: [{ text: content }] })),
        ...(mode === 'plain'
          ? { inferenceConfig: { maxTokens } }
          : { inferenceConfig: { maxTokens, temperature }, toolConfig }),
      });
      const { output, stopReason, usage } = await withFallback((mode) =>
        client.send(new ConverseCommand(input(mode)), { abortSignal: signal }).catch(translate),
      ).finally(() => client.destroy());
      const content = output?.message?.content ?? [];
      const call = content.find((block) => block.toolUse)?.toolUse;
      const text = call ? JSON.stringify(call.input) : content.map((block) => block.text ?? '').join('');
      return {
        text,
        cutOff: cutOffBy(stopReason),
        inputTokens: usage?.inputTokens,
        outputTokens: usage?.outputTokens,
      };
    },
  };
}
