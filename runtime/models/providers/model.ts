export interface Message {
  readonly role: 'system' | 'user' | 'assistant';
  readonly content: string;
}

export interface ModelRequest {
  readonly messages: readonly Message[];
  /** The JSON Schema of the reply. */
  readonly schema: object;
  readonly temperature: number;
  readonly seed: number;
  readonly maxTokens: number;
  readonly signal: AbortSignal;
}

export interface ModelReply {
  readonly text: string;
  /** Why it ended, where that was before the reply was whole. */
  readonly cutOff?: string;
  readonly inputTokens?: number;
  readonly outputTokens?: number;
}

/** A model that a user of the library supplies. */
export interface CustomModel {
  /** What the lock says wrote the plans. */
  readonly name: string;
  readonly provider?: string;
  /** Whether it runs on this machine, and so is shown sample rows by default. */
  readonly local?: boolean;
  /** In tokens. */
  readonly context?: number;
  complete(request: ModelRequest): Promise<string | ModelReply> | string | ModelReply;
}

export interface Identity {
  readonly digest?: string;
  readonly isLocal: boolean;
  /** It runs on the user's own hardware. A loopback address alone does not show that: it may be a gateway. */
  readonly isFree?: boolean;
  /** The tokens that prompt and reply may take together. */
  readonly context: number;
}

export interface Provider {
  readonly provider: string;
  readonly name: string;
  /** Where it is, without any credential. */
  readonly address: string;
  /** The model's identity, as far as it is known without asking the server. */
  readonly presumed: Identity;
  /** Asks the server whether it has the model. */
  identify(signal: AbortSignal): Promise<Identity>;
  complete(request: ModelRequest, identity: Identity): Promise<ModelReply>;
  /** What to do about each kind of failure. */
  readonly fixes: { readonly unreachable: string; readonly missing: string; readonly refused: string };
}

/** A server's refusal, whichever client reported it. */
export class HttpFailure extends Error {
  constructor(
    readonly status: number,
    message: string,
    readonly retryAfter?: string | null,
  ) {
    super(message);
  }
}

/** No connection was made. */
export class Unreachable extends Error {}
