// One attempt of a command, as plain data.

import type { Socket } from 'node:net';
import type { Limits } from '../plan/plan.js';
import type { ModelProvider } from '../plan/providers.js';
import type { StreamCheck } from './stream-checks.js';

export const DEFAULT_MEMORY = 4e9;

export interface CommandJob {
  /** Must not exist yet. The results are left beside it, under names that start with it. */
  readonly folder: string;
  readonly argv: readonly string[];
  readonly env: readonly (readonly [name: string, value: string])[];
  readonly secrets: readonly (readonly [name: string, value: string])[];
  /** The run's other secrets, which may reach this command in its inputs. */
  readonly masked: readonly string[];
  /** `at` is relative to the folder in which the command starts, as are `creates`. */
  readonly files: readonly { readonly from: string; readonly at: string; readonly isFolder: boolean }[];
  readonly creates: readonly string[];
  /** Paths that it sees as they are on this machine, and the folders of its PATH. */
  readonly visible: readonly string[];
  readonly searched: readonly string[];
  readonly hidden: readonly string[];
  readonly limits: Limits;
  readonly network: boolean;
  readonly models?: { readonly providers: readonly ModelProvider[]; readonly pass: string };
  /** Standard output is data, so it is needed unmasked too. */
  readonly keepsData: boolean;
  /** They are judged where the command runs, as only there is its output seen unmasked. */
  readonly checks: readonly StreamCheck[];
}

/** By the digest of each check: why it fails, or null where it holds. */
export type StreamVerdicts = Readonly<Record<string, string | null>>;

/** Present for a stream in which something was masked, so that its file cannot be judged. */
export interface MaskedVerdicts {
  readonly stdout?: StreamVerdicts;
  readonly stderr?: StreamVerdicts;
}

export type ExceededLimit = keyof Limits;

export interface CreatedFile {
  readonly path: string;
  readonly problem?: string;
  readonly file?: string;
  readonly bytes?: number;
  readonly executable?: boolean;
}

export interface CommandOutcome {
  readonly sandbox: string;
  /** 128 more than the signal, where one ended it. */
  readonly exitCode: number;
  readonly breach?: ExceededLimit;
  /** Files, with secrets masked. */
  readonly stdout: string;
  readonly stderr: string;
  /** Standard output as it was, where masking may have changed it. */
  readonly data?: string;
  readonly verdicts: MaskedVerdicts;
  readonly tails: { readonly stdout: string; readonly stderr: string };
  readonly created: readonly CreatedFile[];
}

export type OnOutput = (stream: 'stdout' | 'stderr', text: string) => void;

export interface Listeners {
  readonly onOutput?: OnOutput;
  /** Takes each connection that the command makes to the model proxy. */
  readonly onModelConnection?: (socket: Socket) => void;
}
