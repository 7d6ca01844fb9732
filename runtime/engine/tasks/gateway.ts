// A command's way to models. The engine opens one for each attempt, and knows nothing of what is behind it.
import type { Socket } from 'node:net';
import type { Diagnostic } from '../../diagnostics/diagnostic.js';
import type { ModelProvider } from '../../plan/providers.js';

export interface GatewayRequest {
  readonly task: string;
  readonly providers: readonly ModelProvider[];
  /** The first part of the path, where the command connects through a port of this machine. */
  readonly pass: string;
}

export interface Gateway {
  accept(socket: Socket): void;
  /** Ends the calls still under way. Gives what must fail the task, whatever the command made of it. */
  close(): Promise<readonly Diagnostic[]>;
}

export type OpenGateway = (request: GatewayRequest) => Promise<Gateway>;
