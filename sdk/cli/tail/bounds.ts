// What one request to the viewer may cost. Bytes alone bound too little: two of them
// make a span in protobuf, and gzip repeats them a thousandfold.

const MiB = 1024 * 1024;

export const BOUNDS = {
  /** Before and after gunzip. */
  body: 8 * MiB,
  /** The bodies of all requests that are still arriving. */
  buffered: 64 * MiB,
  /** Text that stdout has not taken yet. */
  unprinted: 16 * MiB,
  connections: 512,
  requestMs: 30_000,
  /** JSON values or protobuf fields. An attribute is four. */
  values: 1_000_000,
  /** Spans, events and log records. */
  items: 50_000,
  /** Each can become a row of the output. */
  stackLines: 200_000,
  /** A service's name or an id, which is sent once and shown for each item under it. */
  name: 1_024,
} as const;

/** An answer other than 200. Its message goes to the sender, and once to stderr. */
export class Refusal extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

/** `fault` completes the words "a request". */
export function tooLarge(fault: string): Refusal {
  return new Refusal(
    413,
    `a request ${fault}. Lower OTEL_BSP_MAX_EXPORT_BATCH_SIZE or ` +
      'OTEL_BLRP_MAX_EXPORT_BATCH_SIZE in the service.',
  );
}

/** Counts the parts of one request, and refuses it when there are more than `max`. */
export function counter(max: number, parts: string): (count: number) => void {
  let total = 0;
  return (count) => {
    if ((total += count) > max) throw tooLarge(`had over ${max.toLocaleString('en')} ${parts}`);
  };
}
