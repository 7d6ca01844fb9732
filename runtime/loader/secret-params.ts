// Parameters that hold a secret: a trace names the secret in place of its value, so that the run can be repeated.

import { fail } from '../diagnostics/diagnostic.js';
import type { Uses } from '../engine/services.js';
import type { EventBody, ParamPiece } from '../events/events.js';
import { environment } from '../util/environment.js';

type PlanReady = EventBody & { readonly type: 'plan-ready' };

function piecesOf(text: string, [secret, ...others]: readonly string[]): ParamPiece[] {
  if (secret === undefined) return [text];
  const value = environment()[secret];
  return (value ? text.split(value) : [text]).flatMap((piece, index) => [
    ...(index > 0 ? [{ secret }] : []),
    ...piecesOf(piece, others),
  ]);
}

/** A value that stands in the spec is kept as it is, as the spec is recorded too. */
export function secretParams(
  { variables, secrets, secretNames }: Uses<'variables' | 'secrets' | 'secretNames'>,
  spec: string,
): PlanReady['secret_params'] {
  const entries = variables.flatMap(({ name, value }): [string, ParamPiece[]][] => {
    if (value === null || secrets.mask(value) === value) return [];
    if (spec.includes(value)) return [[name, [value]]];
    const pieces = piecesOf(value, secretNames);
    // An encoded secret, or a part of one, cannot be named. Such a value has no pieces.
    const isLost = pieces.some((piece) => typeof piece === 'string' && secrets.mask(piece) !== piece);
    return [[name, isLost ? [] : pieces]];
  });
  return entries.length > 0 ? Object.fromEntries(entries) : undefined;
}

function restored(name: string, pieces: readonly ParamPiece[]): string {
  if (pieces.length === 0)
    fail(
      'usage',
      `the parameter ${name} held a part or an encoding of a secret, so the trace lacks its value`,
      'pass secrets to commands with `secrets`, not as parameters',
    );
  const valueOfSecret = (secret: string): string =>
    environment()[secret] ||
    fail(
      'missing-secret',
      `the parameter ${name} held the secret ${secret}, which is not set`,
      `set ${secret} in the environment of forge`,
    );
  return pieces.map((piece) => (typeof piece === 'string' ? piece : valueOfSecret(piece.secret))).join('');
}

/** The parameters of a recorded run, as they were before masking. */
export function restoredParams({ params, secret_params = {} }: PlanReady): Record<string, string> {
  return Object.fromEntries([
    ...Object.entries(params).filter(([, value]) => value !== null),
    ...Object.entries(secret_params).map(([name, pieces]) => [name, restored(name, pieces)]),
  ]);
}
