import type { TailLine, TailSpan } from './read-otlp';

export interface Trace {
  readonly id: string;
  readonly spans: TailSpan[];
  readonly lines: TailLine[];
}

interface Pending extends Trace {
  readonly firstSeen: number;
  lastSeen: number;
  size: number;
  hasRoot: boolean;
}

const MAX_TRACES = 2_000;
const MAX_ITEMS_A_TRACE = 2_000;
const MAX_SIZE = 32 * 1024 * 1024;
const MAX_AGE_MS = 60_000;
/** Without its root span, a trace is probably still running, or began in a service that is not ours. */
const PATIENCE_WITHOUT_ROOT = 4;

/** Gathers each trace's parts until it goes quiet. At a bound, the oldest is shown early. */
export class PendingTraces {
  readonly #traces = new Map<string, Pending>();
  #size = 0;

  constructor(
    private readonly waitMs: number,
    private readonly show: (trace: Trace) => void,
  ) {}

  add(item: TailSpan | TailLine): void {
    const now = performance.now();
    const id = item.traceId;
    const trace = this.#traces.get(id) ?? {
      id,
      spans: [],
      lines: [],
      firstSeen: now,
      lastSeen: now,
      size: 0,
      hasRoot: false,
    };
    this.#traces.set(id, trace);
    if ('parentId' in item) {
      trace.spans.push(item);
      trace.hasRoot ||= item.parentId === '';
    } else {
      trace.lines.push(item);
    }
    const size = JSON.stringify(item).length;
    trace.lastSeen = now;
    trace.size += size;
    this.#size += size;
    if (trace.spans.length + trace.lines.length >= MAX_ITEMS_A_TRACE) this.#release(trace);
    while (this.#traces.size > MAX_TRACES || this.#size > MAX_SIZE) {
      this.#release(this.#traces.values().next().value!);
    }
  }

  showQuiet(): void {
    const now = performance.now();
    this.#releaseInOrder(({ lastSeen, firstSeen, hasRoot }) => {
      const wait = this.waitMs * (hasRoot ? 1 : PATIENCE_WITHOUT_ROOT);
      return now - lastSeen >= wait || now - firstSeen >= MAX_AGE_MS;
    });
  }

  showAll(): void {
    this.#releaseInOrder(() => true);
  }

  #releaseInOrder(isDue: (trace: Pending) => boolean): void {
    const timeOf = ({ spans, lines }: Trace): number => (spans[0] ?? lines[0])!.time;
    const due = [...this.#traces.values()].filter(isDue);
    for (const trace of due.sort((a, b) => timeOf(a) - timeOf(b))) this.#release(trace);
  }

  #release(trace: Pending): void {
    this.#traces.delete(trace.id);
    this.#size -= trace.size;
    this.show(trace);
  }
}
