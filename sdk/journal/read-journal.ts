import { isJsonObject, type Json, type JsonObject } from '../values/json';
import {
  FORMAT_VERSION,
  type Beat,
  type Header,
  type Hold,
  type JournalRecord,
  type Open,
} from './format';

/** What one file says of the moment at which its process died. Times are in milliseconds since 1970. */
export interface LastState {
  readonly header: Header;
  readonly lastSeen: number;
  readonly memory: JsonObject;
  /** It counts those too that the journal had no room to describe. */
  readonly openCount: number;
  readonly units: readonly KilledUnit[];
}

export interface KilledUnit extends Open {
  readonly startedAt: number;
  readonly lines: Hold[];
}

/** A line that is torn or damaged costs only itself. `undefined` means that nothing can be read. */
export function readJournal(text: string): LastState | 'unknown version' | undefined {
  const [header, ...records] = text.split('\n').map(parseObject) as [Header?, ...JournalRecord[]];
  if (header?.journal === undefined) return undefined;
  if (header.journal !== FORMAT_VERSION) return 'unknown version';

  const open = new Map<number, KilledUnit>();
  let beat: Beat | undefined;
  let lastSeen = 0;
  const see = (time: number): void => void (isTime(time) && (lastSeen = Math.max(lastSeen, time)));
  for (const record of records) {
    if (!record) continue;
    if ('beat' in record) {
      if (isTime(record.time)) see((beat = record).time);
    } else if ('open' in record) {
      const startedAt = beat ? beat.time + record.at - beat.beat : NaN;
      open.set(record.open, { ...record, startedAt, lines: [] });
      see(startedAt);
    } else if ('change' in record) {
      const unit = open.get(record.change);
      if (!unit) continue;
      const { summary, fields = unit.fields, held } = record;
      open.set(record.change, { ...unit, summary, fields, lines: latest(unit.lines, held) });
    } else if ('hold' in record) {
      const lines = open.get(record.hold)?.lines;
      if (!lines || !isTime(timeOf(record))) continue;
      lines.push(record);
      latest(lines, record.held);
      see(timeOf(record));
    } else if ('end' in record) {
      open.delete(record.end);
    }
  }
  const units = [...open.values()].filter(isWhole);
  return beat && { header, lastSeen, memory: beat.memory, openCount: open.size, units };
}

export function timeOf({ line }: Hold): number {
  return typeof line?.timestamp === 'string' ? Date.parse(line.timestamp) : NaN;
}

/** Takes all but the last `count` lines out of the list, and returns it. */
function latest(lines: Hold[], count: unknown): Hold[] {
  if (typeof count === 'number') lines.splice(0, lines.length - count);
  return lines;
}

function isWhole({ startedAt, kind, summary, fields }: KilledUnit): boolean {
  return isTime(startedAt) && typeof kind === 'string' && [summary, fields].every(isJsonObject);
}

/** OTLP can hold no later time. */
function isTime(time: unknown): boolean {
  return Number.isInteger(time) && (time as number) > 0 && (time as number) < 9e12;
}

function parseObject(text: string): object | undefined {
  try {
    const value = JSON.parse(text) as Json;
    return isJsonObject(value) ? value : undefined;
  } catch {
    return undefined;
  }
}
