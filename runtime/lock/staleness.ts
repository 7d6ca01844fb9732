import type { PlacedDefinition } from '../compiler/host.js';
import { type Diagnostic, error } from '../diagnostics/diagnostic.js';
import type { Definition } from '../plan/definition.js';
import type { Plan, SourceLocation } from '../plan/plan.js';
import { type Detail, definitionDetails, entryDetails } from './details.js';
import { keyOf, type Lock, lockOf } from './lock.js';

export interface Stale {
  /** Such as "task revenue". */
  readonly subject: string;
  /** The name of an `ask` task, which cannot run from the spec alone. */
  readonly ask?: string;
  readonly diagnostic: Diagnostic;
}

function stale(
  { kind, name, fields }: Definition,
  what: string,
  details: readonly Detail[],
  place: SourceLocation | undefined,
): Stale {
  const subject = kind === 'policy' ? 'the policy' : `${kind === 'param' ? 'parameter' : kind} ${name}`;
  const difference = details.flatMap(({ part, lines }) => [
    `  ${part}:`,
    ...lines.map(({ sign, text }) => `${sign}   ${text}`),
  ]);
  return {
    subject,
    ask: fields.ask !== undefined && place ? name : undefined,
    diagnostic: {
      ...error('lock-stale', `${subject} ${what}`, place, 'run `forge lock`, and commit the result'),
      difference,
    },
  };
}

/** Staleness is decided on definitions alone, so that no data, parameter value or upgrade can make a lock stale. */
export function staleDefinitions(lock: Lock, definitions: readonly PlacedDefinition[]): Stale[] {
  const locked = new Map(lock.map(({ definition }) => [keyOf(definition), definition]));
  const differing = definitions.flatMap((now) => {
    const before = locked.get(keyOf(now));
    locked.delete(keyOf(now));
    if (before?.digest === now.digest) return [];
    const details = definitionDetails(before?.fields, now.fields);
    return stale(now, before ? 'differs from the lock' : 'is not in the lock', details, now.place);
  });
  return [
    ...differing,
    ...[...locked.values()].map((gone) => stale(gone, 'is in the lock, but no longer in the spec', [], undefined)),
  ];
}

/** Two branches can merge cleanly and still leave a task's columns out of date, as under a `select *`. */
export function staleColumns(lock: Lock, definitions: readonly PlacedDefinition[], plan: Plan): Stale[] {
  const locked = new Map(lock.map((entry) => [keyOf(entry.definition), entry]));
  const places = new Map(plan.tasks.map(({ name, place }) => [name, place]));
  const compiled = definitions.filter(({ kind, name }) => kind === 'task' && places.has(name));
  return lockOf(compiled, plan).flatMap((now) => {
    const before = locked.get(keyOf(now.definition));
    const names = [before, now].map((entry) => JSON.stringify(entry?.columns.map(({ name }) => name)));
    if (names[0] === names[1]) return [];
    const place = places.get(now.definition.name);
    return stale(now.definition, 'has other columns than the lock says', entryDetails(before, now), place);
  });
}
