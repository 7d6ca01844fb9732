// The changes that a reviewer must not miss: a pipeline that may do more, or checks less.
import { ASSERTIONS } from '../compiler/assertions/index.js';
import { listed } from '../diagnostics/wording.js';
import { type Data, entriesOf, type Fields, fieldOf, inline, listOf } from '../plan/definition.js';
import { digestOf } from '../util/digest.js';

export interface Alert {
  readonly kind: 'policy-widened' | 'assertion-weakened';
  readonly task?: string;
  readonly message: string;
}

export function policyAlerts(before: Fields = {}, after: Fields = {}): Alert[] {
  const gained = (key: string): string =>
    listed(
      listOf(after[key])
        .filter((item) => !listOf(before[key]).includes(item))
        .map(String),
    );
  const widenings = [
    before.ops && (after.ops ? gained('ops') && `the ops ${gained('ops')}` : 'every op'),
    before.sql === false && after.sql !== false && 'SQL',
    gained('commands') && `the commands ${gained('commands')}`,
    after.network && !before.network && 'the network',
    gained('models') && `calls to the models of ${gained('models')}`,
    gained('paths') && `the paths ${gained('paths')}`,
    // Without the key, a model on this machine is shown three rows and any other none.
    after.samples !== before.samples &&
      Number(after.samples ?? 3) > Number(before.samples ?? 0) &&
      `${after.samples ?? 3} sample rows for a model`,
  ];
  return widenings
    .filter(Boolean)
    .map((what) => ({ kind: 'policy-widened', message: `wider policy: it now allows ${what}` }));
}

interface Claim {
  readonly kind: string;
  readonly args: Data;
  readonly warns: boolean;
}

/** `not_null: [a, b]` is two claims, so splitting or joining such a list weakens nothing. */
function claimsOf(fields: Fields): Claim[] {
  return listOf(fields.assert).flatMap((assertion) => {
    const [kind = '', args = null] = entriesOf(assertion)[0] ?? [];
    const warns = fieldOf(assertion, 'severity') === 'warn';
    return (ASSERTIONS.get(kind)?.split?.(args) ?? [args]).map((part) => ({ kind, args: part, warns }));
  });
}

function implies(now: Claim, old: Claim): boolean {
  return (
    now.kind === old.kind &&
    (digestOf(now.args) === digestOf(old.args) || ASSERTIONS.get(old.kind)?.implies?.(now.args, old.args) === true)
  );
}

/** An assertion counts as weakened unless a current one is known to be at least as strict. */
export function assertionAlerts(task: string, before: Fields, after: Fields): Alert[] {
  const olds = claimsOf(before);
  const claims = claimsOf(after);
  const added = claims.filter((now) => !olds.some((old) => digestOf(old) === digestOf(now)));
  return olds.flatMap((old): Alert[] => {
    const covering = claims.filter((now) => implies(now, old));
    if (covering.some((now) => old.warns || !now.warns)) return [];
    const column = fieldOf(old.args, 'column');
    const successor = added.find(
      (now) =>
        now.kind === old.kind && fieldOf(now.args, 'column') === column && !olds.some((other) => implies(now, other)),
    );
    const outcome =
      covering.length > 0
        ? 'now only warns'
        : successor
          ? `became ${inline({ [successor.kind]: successor.args })}`
          : 'was removed';
    const message = `weakened assertion in ${task}: ${inline({ [old.kind]: old.args })} ${outcome}`;
    return [{ kind: 'assertion-weakened', task, message }];
  });
}
