// An audit bundle: a run's details and its events, under a seal over every byte of the file.
import { timingSafeEqual } from 'node:crypto';
import type { EventOf, RunEvent } from '../../events/events.js';
import { sha256 } from '../../util/digest.js';
import { ignoreErrors } from '../../util/ignore-errors.js';
import { Chain, hmac, isSignedWith } from '../chain.js';
import type { WholeTrace } from '../read-trace.js';
import { type RunStory, storyOf } from '../story.js';

const FORMAT = 1;
const BLANK = '0'.repeat(64);
const SEAL = /"seal": ?\{\s*"algorithm": ?"(sha256|hmac-sha256)",\s*"value": ?"([0-9a-f]{64})"/g;
export const DATA_ELEMENT = '<script type="application/json" id="forge-bundle">';

export interface Bundle {
  readonly forge_bundle: number;
  /** `run`: the hashes were made as the events happened. `export`: the trace had none. */
  readonly chained_by: 'run' | 'export';
  /** Whether the run itself signed its events, with the key that seals the bundle. */
  readonly signed_by_run: boolean;
  /** The spec, the lock and the files that they name. */
  readonly request: EventOf<'plan-recorded'>['files'];
  readonly run: RunStory;
  readonly events: readonly RunEvent[];
  /** The seal is the last thing in the file. */
  readonly seal: { readonly algorithm: 'sha256' | 'hmac-sha256'; readonly value: string };
}

export function bundleOf(trace: WholeTrace, key: string | undefined): Bundle {
  const chain = new Chain();
  const events = trace.isChained ? trace.events : trace.events.map((event): RunEvent => JSON.parse(chain.link(event)));
  return {
    forge_bundle: FORMAT,
    chained_by: trace.isChained ? 'run' : 'export',
    signed_by_run: key !== undefined && isSignedWith(key, events),
    request: events.findLast((event) => event.type === 'plan-recorded')?.files ?? [],
    run: storyOf({ ...trace, events }),
    events,
    seal: { algorithm: key === undefined ? 'sha256' : 'hmac-sha256', value: BLANK },
  };
}

/** Users' text cannot pass for the seal: its quotes are escaped, and it comes earlier. */
function findSeal(bytes: Buffer): { isKeyed: boolean; at: number } | undefined {
  const found = [...bytes.toString('latin1').matchAll(SEAL)].at(-1);
  return found && { isKeyed: found[1] !== 'sha256', at: found.index + found[0].length - 1 - BLANK.length };
}

/** Returns the file with its seal recomputed. */
export function sealed(content: Buffer, key: string | undefined): Buffer {
  const bytes = Buffer.from(content);
  const at = findSeal(bytes)?.at ?? 0;
  bytes.write(BLANK, at);
  bytes.write(key === undefined ? sha256(bytes) : hmac(key, bytes), at);
  return bytes;
}

type BundleCheck = { readonly bundle: Bundle } | { readonly problem: string; readonly help?: string };

export function checkBundle(bytes: Buffer, key: string | undefined): BundleCheck {
  const seal = findSeal(bytes);
  if (!seal) return { problem: 'has no seal: it is no audit bundle, or it was edited or cut short' };
  if (seal.isKeyed && key === undefined)
    return { problem: 'is sealed with a key, so it cannot be checked without it', help: 'set FORGE_AUDIT_KEY' };
  // Else whoever edits a keyed bundle could seal it again without the key.
  if (!seal.isKeyed && key !== undefined)
    return {
      problem: 'is not sealed with a key, though FORGE_AUDIT_KEY is set',
      help: 'to check it for damage alone, unset FORGE_AUDIT_KEY',
    };
  if (!timingSafeEqual(sealed(bytes, key), bytes))
    return { problem: `was edited after it was sealed${seal.isKeyed ? ', or was sealed with another key' : ''}` };

  const text = bytes.toString();
  const json = text.startsWith('{')
    ? text
    : text.slice(text.lastIndexOf(DATA_ELEMENT) + DATA_ELEMENT.length, text.lastIndexOf('</script>'));
  const bundle: Bundle | undefined = ignoreErrors(() => JSON.parse(json));
  if (Number(bundle?.forge_bundle) > FORMAT) return { problem: 'is in a later format', help: 'upgrade forge' };
  if (!Array.isArray(bundle?.events) || typeof bundle.run?.run_id !== 'string')
    return { problem: 'is no audit bundle' };
  const chain = new Chain();
  const broken = bundle.events.findIndex((event) => !chain.follows(JSON.stringify(event)));
  return broken < 0 ? { bundle } : { problem: `has a chain of hashes that breaks at event ${broken}` };
}
