// `forge-pipelines/testing`: for tests of pipelines that have `ask` tasks, with no model installed.
import type { CustomModel, ModelRequest } from './models/providers/model.js';

export interface ScriptedModel extends CustomModel {
  /** Every request so far. */
  readonly requests: readonly ModelRequest[];
}

/**
 * A stand-in for a model that gives these replies in order: an object as JSON, and text as it is. A lock that it
 * writes says `provider: scripted`. One request too many is an error.
 */
export function scriptedModel(replies: readonly (string | object)[], name = 'scripted replies'): ScriptedModel {
  const requests: ModelRequest[] = [];
  return {
    provider: 'scripted',
    name,
    local: true,
    requests,
    complete(request): string {
      const reply = replies[requests.push(request) - 1];
      if (reply === undefined) throw new Error(`request ${requests.length} has no scripted reply`);
      return typeof reply === 'string' ? reply : JSON.stringify(reply);
    },
  };
}
