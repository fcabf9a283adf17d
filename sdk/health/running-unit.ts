// Follows which unit's code is running on this thread, to find out who blocked the event loop.
//
// Some of that is certain at little cost: all that runs inside `runIn` belongs to the unit whose
// context was entered, such as a handler up to its first `await`. What runs after an `await` or in a
// timer's callback shows only when it logs or starts a span, which is a hint and names no culprit. The
// option `cpu` adds an async hook that sees every callback, so that all is certain.
import { AsyncResource, createHook, executionAsyncResource } from 'node:async_hooks';
import { performance as realPerformance } from 'node:perf_hooks';
import type { Context } from '@opentelemetry/api';
import type { Undo } from '../base/patch';
import type { Scope } from '../context/scope';
import { ScopedContext } from '../context/scoped-context';
import { ThreadTime } from '../context/thread-time';
import type { Unit } from '../context/unit';
import { peekContext, watchContexts, type ContextWatcher } from '../otel/active-context';
import { MAX_UNITS } from './health-lines';
import { threadCpuMs } from './thread-cpu';

/** In a run this short the thread can hardly have waited, so its length counts as CPU time. That saves most system calls. */
const BRIEF_MS = 0.1;

export class RunningUnit implements ContextWatcher<Unit | undefined> {
  /** The unit whose code is known to be running. */
  #running: Unit | undefined;
  /** While that is unknown, the unit that was seen last. */
  #lastSeen: Unit | undefined;
  /** All time until this one has been given to a unit, or to none. */
  #since = realPerformance.now();
  #cpuSince = threadCpuMs();
  #interval = 0;
  /** The units that have run for the longest in this interval. They may have ended. */
  #busiest: Unit[] = [];
  /** For each callback that the async hook is in, the unit that was running before it. */
  readonly #outer: (Unit | undefined)[] = [];
  /** A shorter gap gives no hint, since it is most often just the wait for the next event. */
  readonly #hintMs: number;
  readonly #stopWatching: Undo[];

  /** A run shorter than `notableMs` cannot explain a block, so it is not recorded unless `measuresCpu`. */
  constructor(
    private readonly notableMs: number,
    private readonly measuresCpu: boolean,
  ) {
    this.#hintMs = notableMs * 10;
    this.#stopWatching = [watchContexts(this)];
    if (measuresCpu) this.#stopWatching.push(this.#followCallbacks());
  }

  /** Code with no unit, such as a logger's transport, counts for the unit that called it. */
  enter(context: Context): Unit | undefined {
    const outer = this.#running;
    this.leave(unitOf(context) ?? outer);
    return outer;
  }

  leave(next: Unit | undefined): void {
    if (next === this.#running) return;
    this.settle(next);
    this.#running = next;
  }

  see(context: Context): void {
    if (this.#running || this.measuresCpu) return;
    const unit = unitOf(context);
    if (!unit) return;
    // The short steps of one unit, as in a loop that logs, add up until they are worth recording.
    if (unit !== this.#lastSeen || realPerformance.now() - this.#since >= this.#hintMs)
      this.settle(unit);
  }

  /** Gives the time since the last call to the units that it may belong to. `next` is the one that runs now. */
  settle(next?: Unit): void {
    const now = realPerformance.now();
    const ms = now - this.#since;
    const running = this.#running;
    this.#since = now;
    if (this.measuresCpu) {
      const cpuNow = ms < BRIEF_MS ? this.#cpuSince + ms : threadCpuMs();
      // Where only the process's CPU time is known, other threads must not add more than has passed.
      const cpuMs = Math.min(Math.max(cpuNow - this.#cpuSince, 0), ms);
      this.#cpuSince = cpuNow;
      if (running) this.note(running, ms, 0).cpuMs += cpuMs;
    } else if (ms >= this.notableMs) {
      if (running) this.note(running, ms, 0);
      else if (ms >= this.#hintMs) this.#noteHints(this.#lastSeen, next, ms);
    }
    this.#lastSeen = next ?? running;
  }

  /** Adds to a unit's times in this interval, and keeps it if it is one of the busiest. */
  note(unit: Unit, ranMs: number, nearMs: number): ThreadTime {
    const time = (unit.time ??= new ThreadTime());
    if (time.interval !== this.#interval) {
      time.interval = this.#interval;
      time.ranMs = time.nearMs = 0;
    }
    time.ranMs += ranMs;
    time.nearMs += nearMs;
    const isBrief = ranMs > 0 && time.ranMs < this.notableMs;
    if (!isBrief && !this.#busiest.includes(unit) && this.#busiest.push(unit) > MAX_UNITS)
      this.busiest().pop();
    return time;
  }

  /** The units that ran in this interval, the likeliest cause of a block first. */
  busiest(): Unit[] {
    const weight = ({ time }: Unit): number => time!.ranMs + time!.nearMs;
    return this.#busiest.sort((a, b) => weight(b) - weight(a));
  }

  /** Called from the health check's own timer, when no unit's code is on the stack. */
  beginInterval(): void {
    this.#interval++;
    this.#busiest = [];
    this.#running = this.#lastSeen = undefined;
    this.#outer.length = 0;
  }

  stop(): void {
    for (const undo of this.#stopWatching) undo();
  }

  /**
   * Code that blocks most often goes straight on to log or answer, so the unit after a gap is likelier
   * than the one before it. Neither gets the whole gap, since a known run of that length is likelier still.
   */
  #noteHints(before: Unit | undefined, after: Unit | undefined, ms: number): void {
    if (before) this.note(before, 0, ms / 4);
    const wasOpen = after && performance.now() - after.startedAt >= ms;
    if (wasOpen) this.note(after, 0, ms / 2);
  }

  #followCallbacks(): Undo {
    let isPeeking = false;
    const contextOfCallback = (): Context => {
      const resource = executionAsyncResource();
      if (!(resource instanceof AsyncResource)) return peekContext();
      // From Node 24 on, a callback from `AsyncResource.bind` gets its context only after this hook.
      isPeeking = true;
      try {
        return AsyncResource.prototype.runInAsyncScope.call(resource, peekContext) as Context;
      } finally {
        isPeeking = false;
      }
    };
    const hook = createHook({
      before: () => void (isPeeking || this.#outer.push(this.enter(contextOfCallback()))),
      after: () => void (isPeeking || this.leave(this.#outer.pop())),
    }).enable();
    return () => void hook.disable();
  }
}

/** Quicker than `scopeOf`, which also looks for another library's baggage. */
function unitOf(context: Context): Unit | undefined {
  return context instanceof ScopedContext ? (context.scope as Scope).unit : undefined;
}
