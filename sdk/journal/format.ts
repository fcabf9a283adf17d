// The journal is a stored format: later releases must read what this one wrote. This file defines it, and
// test/journal/version-1/ keeps a sample. A record's first key says what it is. A reader ignores the keys and
// records that it does not know, so only a change to the meaning of a key needs a new version.
import type { JsonObject } from '../values/json';

export const FORMAT_VERSION = 1;

/** The first line of a file. Each later line is one of the records below. */
export interface Header {
  readonly journal: number;
  readonly pid: number;
  /** The service's version. */
  readonly version?: string | undefined;
}

/** A sign of life. It also ties the clock of `Open.at` to the time of day. */
export interface Beat {
  /** Milliseconds since the thread started. */
  readonly beat: number;
  /** Milliseconds since 1970. */
  readonly time: number;
  readonly memory: JsonObject;
}

/** A unit has begun. In a full journal this has only `open`, so that the unit is still counted. */
export interface Open {
  /** The unit's number, by which later records name it. */
  readonly open: number;
  /** Milliseconds since the thread started. */
  readonly at: number;
  readonly kind: string;
  /** The keys of its summary line, as far as they are known. */
  readonly summary: JsonObject;
  readonly fields: JsonObject;
  readonly trace_id?: string;
  readonly span_id?: string;
  readonly trace_flags?: number;
  /** These three are there only if the root span would have been exported. */
  readonly span_name?: string;
  readonly span_kind?: number;
  readonly parent_id?: string;
}

export interface Change {
  readonly change: number;
  readonly summary: JsonObject;
  /** All its fields, if any has changed. */
  readonly fields?: JsonObject;
  /** How many of the unit's latest lines are still held. The others were replayed or dropped. */
  readonly held?: number;
}

export interface Hold {
  readonly hold: number;
  /** As in `Change`. */
  readonly held: number;
  /** How many earlier lines the bounds of replay have pushed out. */
  readonly dropped: number;
  readonly severity: number;
  /** The line, as stdout would have it. */
  readonly line: JsonObject;
}

export interface End {
  readonly end: number;
}

export type JournalRecord = Beat | Open | Change | Hold | End;
