import { UsageError } from '../usage-error';

export const RANGE_FLAGS = { since: { type: 'string' }, until: { type: 'string' } } as const;

const UNIT_MS = { s: 1_000, m: 60_000, h: 3_600_000, d: 86_400_000 };
const ISO_TIME =
  /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(Z|[+-]\d\d:?\d\d)?)?$/i;

/** Tests a line's time against `--since` and `--until`, which are both inclusive. */
export function timeRange(flags: { since?: string; until?: string }): (time: number) => boolean {
  if (flags.since === undefined && flags.until === undefined) return () => true;
  const since = flags.since === undefined ? -Infinity : readMoment('--since', flags.since);
  const until = flags.until === undefined ? Infinity : readMoment('--until', flags.until);
  if (since > until)
    throw new UsageError(`--since ${flags.since} is after --until ${flags.until}; swap them.`);
  return (time) => time >= since && time <= until;
}

function readMoment(flag: string, text: string): number {
  const [, amount, unit] = /^(\d+(?:\.\d+)?)([smhd])$/.exec(text.trim()) ?? [];
  if (unit) return Date.now() - Number(amount) * UNIT_MS[unit as keyof typeof UNIT_MS];
  // Times are shown in UTC, so one without a zone is read in UTC too.
  const [, day, clock = '00:00', zone = 'Z'] = ISO_TIME.exec(text.trim()) ?? [];
  const time = day ? Date.parse(`${day}T${clock}${zone}`) : NaN;
  if (!Number.isNaN(time)) return time;
  throw new UsageError(
    `${flag} is "${text}"; use a time such as 2027-01-15T08:00Z, or an age such as 30s, 15m, 2h or 1d.`,
  );
}
