// The interface through which a command calls models. The engine opens one gateway for each attempt.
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
  /** Ends the calls still under way. Gives the errors that fail the task even if the command ignored them. */
  close(): Promise<readonly Diagnostic[]>;
}

export type OpenGateway = (request: GatewayRequest) => Promise<Gateway>;
