/** The fixed bounds, as docs/trust-and-limits.md lists them. Sizes are in characters. */
export const LIMITS = {
  depth: 12,
  text: 16_384,
  key: 256,
  entries: 1_000,
  callSize: 131_072,
  errorSize: 65_536,
  errorsInChain: 16,
  contextFields: 256,
  contextSize: 65_536,
  pathDepth: 100,
  // W3C's minimum is 64 members and 8,192 bytes. The margin lets a full header take on request_id.
  baggageMembers: 128,
  baggageBytes: 9_216,
  stdoutBacklog: 16 * 1024 * 1024,
  transportBacklog: 100_000,
  queueSize: 32 * 1024 * 1024,
  openSpans: 10_000,
  openSpansOfUnit: 1_000,
  openUnits: 10_000,
  // These are in bytes: one unit's fields in the journal, all open units there, and a file that is read.
  journalFields: 4_096,
  journalUnits: 4 * 1024 * 1024,
  journalRead: 16 * 1024 * 1024,
} as const;
