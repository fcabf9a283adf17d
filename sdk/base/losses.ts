/** What this process cut or dropped before export, by kind. */
export interface Losses {
  /** Values shortened or replaced: over a limit, throwing when read, or invalid in OTLP. */
  values: number;
  /** Fields that did not fit a context or a line. */
  fields: number;
  /** Baggage members that were malformed or over the limit. */
  baggageMembers: number;
  /** Held lines pushed out by the replay bounds. */
  heldLines: number;
  /** Lines that `rateLimit` suppressed, as it was asked to. */
  suppressedLines: number;
  /** Printed text that became no record: a binary write, or a line beyond the bounds. */
  printedLines: number;
  /** Spans that `sample` left out, as it was asked to. */
  unsampledSpans: number;
  /** Spans outside the share that the bounds pushed out before their unit had ended. */
  waitingSpans: number;
  /** Lines that stdout did not take: it was closed, or its backlog was full. */
  stdoutLines: number;
  /** Lines that a logger's own transports did not take: stalled, ended or throwing. */
  transportLines: number;
  /** Stuck units that got no line of their own, since too many were stuck at once. */
  stuckLines: number;
  /** The watchdog's lines that stdout or the collector did not take. */
  watchdogLines: number;
  /** Units and held lines that the journal left out, since it was full or could not be written. */
  journalEntries: number;
  /** Unexpected errors that spanlog caught so that the service would not see them. */
  faults: number;
}

export const losses: Losses = {
  values: 0,
  fields: 0,
  baggageMembers: 0,
  heldLines: 0,
  suppressedLines: 0,
  printedLines: 0,
  unsampledSpans: 0,
  waitingSpans: 0,
  stdoutLines: 0,
  transportLines: 0,
  stuckLines: 0,
  watchdogLines: 0,
  journalEntries: 0,
  faults: 0,
};
