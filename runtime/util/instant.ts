/** An ISO date or time as a UTC instant. Without a zone it is in UTC, whatever the machine's. */
export function parseInstant(text: string): string | undefined {
  const match = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d{1,3}0*)?)?) ?(Z|[+-]\d\d(?::?\d\d)?)?)?$/i.exec(
    text.trim(),
  );
  if (!match) return undefined;
  const [, day = '', time = '00:00', zone = 'Z'] = match;
  // JavaScript would roll 30 February over into March.
  if (!new Date(day).toJSON()?.startsWith(day)) return undefined;
  const offset = zone.length === 1 ? 'Z' : `${zone.slice(0, 3)}:${zone.length > 3 ? zone.slice(-2) : '00'}`;
  return new Date(`${day}T${time}${offset}`).toJSON() ?? undefined;
}

/** An ISO date, in UTC. */
export const today = (daysAgo = 0): string => new Date(Date.now() - daysAgo * 86_400_000).toISOString().slice(0, 10);
