import { AsyncResource } from 'node:async_hooks';
import { ROOT_CONTEXT } from '@opentelemetry/api';
import type { InstrumentationScope } from '@opentelemetry/core';
import type { Resource } from '@opentelemetry/resources';
import { LIMITS } from '../../base/limits';
import { peek } from '../../base/property';
import type { Priority } from '../../base/priority';
import {
  clearRealTimeout,
  realNow,
  setRealImmediate,
  setRealTimeout,
  STALL_MS,
} from '../../base/real-time';
import { TurnBatch } from '../../base/turn-batch';
import { runIn } from '../../otel/active-context';
import { untraced } from '../../otel/tracer';
import { guarded, reportFault } from '../../runtime/warnings';
import { encodeRequest, writerFor } from '../encode/encode';
import type { OtlpWriter } from '../encode/otlp-writer';
import { readAnswer, TIMED_OUT, type Verdict } from '../send/answer';
import type { Answer, Channel, OpenRequest } from '../send/channel';
import { exporterChannel } from '../send/exporter-internals';
import {
  explainFailure,
  FAILURES,
  nothingListens,
  warnOfFailure,
  type Report,
} from '../send/failure';
import { SendThread } from '../send/send-thread';
import type { Target } from '../send/target';
import { Backlog, type Bound, type Item } from './backlog';
import { Backoff } from './backoff';
import { PendingResources } from './pending-resources';

/** One request, from when its items are taken until it is answered or given up. */
interface Attempt {
  readonly items: Item[];
  readonly body: OtlpWriter;
  request?: OpenRequest;
  /** The time that it has waited while this process was able to read an answer. */
  waitedMs: number;
  /** The part of that time since the answer's head came. */
  bodyWaitedMs: number;
  /** Whether the event loop was blocked, or the process frozen, while it was open. */
  stalled: boolean;
}

/** Hosted back ends refuse a body of 10^6 bytes or more. */
const MAX_BODY_BYTES = 999_999;
const SMALL_BATCH_BYTES = 100_000;
const HURRIED_DELAY_MS = 50;
/** An answer's status decides, and its body only adds detail. */
const LONGEST_BODY_WAIT_MS = 500;
const MAX_IN_FLIGHT = 8;
const MAX_SPARE_BODIES = 2;
/** Timers, requests and warnings made here belong to no request, and are not traced themselves. */
const EXPORTING = untraced(ROOT_CONTEXT);

/**
 * Decides when and how the backlog of one signal is sent. OTel's batch processors do not count what
 * they drop, give a batch up during an outage, and bound items but not their size.
 *
 * All happens in `#step` and `#onAnswer`, which never wait. A timer drives them while the event loop
 * turns, and `flushBlocking` when it no longer does.
 */
export class ExportQueue {
  /** While the process is ending, new items do not wait for a batch to fill. */
  hurriesUntil = 0;
  readonly #backlog: Backlog;
  #unencoded: Pick<TurnBatch<unknown>, 'isEmpty' | 'run'> | undefined;
  /** Runs code in `EXPORTING`. Entering that with `runIn` would allocate 700 bytes at each turn. */
  readonly #exporting = runIn(EXPORTING, () => new AsyncResource('spanlog export'));
  readonly #attempts = new Set<Attempt>();
  readonly #spareBodies: OtlpWriter[] = [];
  #exporter: Channel | undefined;
  /** Stand-ins for the exporter: under fake timers, and while the process exits. */
  #thread: Channel | undefined;
  #exitChannel: Channel | undefined;

  #timer: NodeJS.Timeout | undefined;
  #timerAt = Infinity;
  #steppedAt = 0;
  /** When the waiting items go, even if they do not fill a batch. */
  #dueAt = Infinity;

  #failure: Answer | undefined;
  #acceptedAt = -Infinity;
  readonly #backoff = new Backoff();
  readonly #resources = new PendingResources(() => this.#wakeAt(this.#nextSendAt()));

  constructor(
    readonly target: Target,
    private readonly report: Report = warnOfFailure,
  ) {
    this.#backlog = new Backlog({ items: target.queue.maxItems, bytes: LIMITS.queueSize }, () => {
      if (!this.#failure) report(FAILURES.flood);
    });
  }

  get isFailing(): boolean {
    return this.#failure !== undefined;
  }

  /** With all that waits to be encoded, so that no count, flush or exit misses an item. */
  get backlog(): Backlog {
    this.#catchUp();
    return this.#backlog;
  }

  /**
   * Returns a function that takes a span or record, and has `encodeAndAdd` called for it when this turn of the event
   * loop ends, or sooner if the backlog is needed. A queue has one such function. Its `time` is when the item was
   * finished, in epoch milliseconds. Reading a clock here instead took 1% of a request.
   */
  deferring<Source>(
    encodeAndAdd: (source: Source) => void,
  ): (source: Source, time: number) => void {
    const batch = new TurnBatch(encodeAndAdd);
    this.#unencoded = batch;
    return (source, time) => {
      this.#setDue();
      // Unref'd, or a 'beforeExit' handler that logs would never end. The timer covers a loop that goes idle first.
      if (batch.isEmpty) setRealImmediate(this.#catchUp).unref();
      if (batch.add(source, time)) this.#catchUp();
    };
  }

  readonly #catchUp = (): void => {
    const batch = this.#unencoded;
    if (batch && !batch.isEmpty) this.#exporting.runInAsyncScope(batch.run, batch);
  };

  add(
    encoded: OtlpWriter,
    priority: Priority,
    resource: Resource,
    scope: InstrumentationScope,
  ): void {
    if (!this.#backlog.makeRoom(priority, encoded.length)) return this.#backlog.refuse();
    this.#setDue();
    this.#resources.note(resource);
    const hadBatch = this.#hasFullBatch();
    this.#backlog.add(encoded, priority, resource, scope);
    // On a timer: a request is no work for the log call that happened to fill a batch.
    if (!hadBatch && this.#hasFullBatch()) this.#wakeAt(0);
  }

  /** Call it first. If the stack overflows here, the item is refused, not left with no timer. */
  #setDue(): void {
    if (this.#dueAt !== Infinity) return;
    const now = realNow();
    const dueAt = now + (now < this.hurriesUntil ? HURRIED_DELAY_MS : this.target.queue.delayMs);
    this.#wakeAt(dueAt);
    this.#dueAt = dueAt;
  }

  /**
   * Starts to send all that is queued now. The result tells when waiting has no more point: all of
   * it is settled, nothing listens, or the collector has asked for a pause that outlasts `deadline`.
   */
  beginFlush(deadline: number): () => boolean {
    const last = this.backlog.stats.emitted;
    const before = this.#failure;
    const isSettled = (): boolean =>
      this.#backlog.oldest > last && [...this.#attempts].every((a) => a.items[0]!.serial > last);
    if (this.#backlog.stats.queued > 0 && realNow() < deadline) {
      this.#dueAt = 0;
      this.#backoff.resume();
      this.#step();
    }
    return () =>
      isSettled() ||
      (this.#attempts.size === 0 && this.#backoff.askedUntil > deadline) ||
      (this.#failure !== before && nothingListens(this.#failure));
  }

  /** Flushes where the event loop will not turn again, and drops what is left at `deadline`. */
  static flushBlocking(all: readonly ExportQueue[], deadline: number): void {
    const queues = all.filter(({ backlog }) => backlog.stats.queued > 0);
    if (queues.length === 0) return;
    const thread = new SendThread();
    const startedAt = realNow();
    const checks = queues.map((queue) => {
      queue.#handOverTo(thread);
      return queue.beginFlush(deadline);
    });
    while (!checks.every((isDone) => isDone()) && realNow() < deadline) {
      thread.wait(Math.min(deadline, ...queues.map((queue) => queue.#timerAt)) - realNow());
      for (const queue of queues) queue.#step();
    }
    for (const queue of queues) {
      queue.discard(startedAt);
      queue.#exitChannel = undefined;
    }
    thread.close();
  }

  /** Ends the open requests, and drops and counts all that a flush begun at `since` has left. */
  discard(since: number): void {
    this.#catchUp();
    for (const attempt of this.#attempts) {
      if (attempt.request?.head) this.#giveUp(attempt);
      else this.#takeBack(attempt);
    }
    if (this.#backlog.waiting.items > 0 && !this.#failure) {
      const wasAnswering = this.#acceptedAt >= since;
      this.report(wasAnswering ? FAILURES.deadline : explainFailure(TIMED_OUT, '', this.target));
    }
    this.#backlog.dropWaiting();
    this.#dueAt = Infinity;
    this.#stopTimer();
  }

  /** Discards the rest, and lets go of the collector. */
  close(since: number): void {
    this.discard(since);
    this.#exporter?.close();
    this.#thread?.close();
  }

  #handOverTo(thread: SendThread): void {
    for (const attempt of this.#attempts) {
      // A request that has left is not sent again, since the collector would store it twice.
      if (attempt.request?.head) this.#giveUp(attempt);
      else if (attempt.request?.written) this.#attempts.delete(attempt);
      else this.#takeBack(attempt);
    }
    this.#exitChannel = thread.channelTo(this.target);
    this.#resources.until = 0;
  }

  #hasFullBatch(): boolean {
    const { items, bytes } = this.#backlog.waiting;
    return items >= this.target.queue.maxBatch || bytes >= this.#backoff.batchBytes;
  }

  #wakeAt(time: number): void {
    if (time >= this.#timerAt) return;
    this.#stopTimer();
    const ms = Math.max(Math.ceil(time - realNow()), 1);
    this.#timer = runIn(EXPORTING, () => setRealTimeout(this.#step, ms).unref());
    this.#timerAt = time;
  }

  #stopTimer(): void {
    clearRealTimeout(this.#timer);
    this.#timerAt = Infinity;
  }

  /** Gives up the requests that are overdue, starts those that are due, and sets the timer. */
  readonly #step = guarded('export', (): void => {
    this.#catchUp();
    this.#stopTimer();
    this.#age();
    for (const attempt of this.#attempts) {
      const { waitedMs, bodyWaitedMs } = attempt;
      if (waitedMs >= this.target.timeoutMs || bodyWaitedMs >= LONGEST_BODY_WAIT_MS)
        this.#giveUp(attempt);
    }
    const now = realNow();
    while (this.#nextSendAt() <= now) this.#send();
    if (this.#backlog.waiting.items === 0) this.#dueAt = Infinity;
    this.#wakeAt(Math.min(this.#nextSendAt(), this.#attempts.size ? now + this.#tickMs : Infinity));
  });

  get #tickMs(): number {
    return Math.min(this.target.timeoutMs / 10, STALL_MS / 4);
  }

  /** A stall of this process is not the collector's fault, so it counts as no more than two ticks. */
  #age(): void {
    const now = realNow();
    const elapsed = now - this.#steppedAt;
    this.#steppedAt = now;
    for (const attempt of this.#attempts) {
      const waitedMs = Math.min(elapsed, 2 * this.#tickMs);
      attempt.waitedMs += waitedMs;
      if (attempt.request?.head) attempt.bodyWaitedMs += waitedMs;
      if (elapsed > STALL_MS) attempt.stalled = true;
    }
  }

  #nextSendAt(): number {
    const isBusy = this.#attempts.size >= (this.#failure ? 1 : MAX_IN_FLIGHT);
    if (isBusy || this.#backlog.waiting.items === 0) return Infinity;
    const dueAt = this.#hasFullBatch() ? 0 : this.#dueAt;
    return Math.max(dueAt, this.#backoff.notBefore, this.#resources.until);
  }

  #send(): void {
    const batch: Bound = { items: this.target.queue.maxBatch, bytes: this.#backoff.batchBytes };
    const items = this.#backlog.take(batch);
    const body = this.#spareBodies.pop() ?? writerFor(this.target.protocol);
    const attempt: Attempt = { items, body, waitedMs: 0, bodyWaitedMs: 0, stalled: false };
    try {
      let bytes = encodeRequest(body, this.target.signal, items);
      while (bytes.length > MAX_BODY_BYTES && items.length > 1) {
        this.#backlog.putBack(items.splice(items.length >> 1));
        bytes = encodeRequest(body, this.target.signal, items);
      }
      const onAnswer = (answer: Answer): void => this.#onAnswer(attempt, answer);
      attempt.request = runIn(EXPORTING, () => this.#channel().send(bytes, onAnswer));
      this.#attempts.add(attempt);
    } catch (fault) {
      reportFault(`send ${this.target.signal}`, fault);
      this.#backlog.settle(items, items.length);
    }
  }

  #channel(): Channel {
    if (this.#exitChannel) return this.#exitChannel;
    // Sinon's fake timers replace `process.nextTick`, which stops every socket of this thread.
    return peek(peek(process, 'nextTick'), 'clock')
      ? (this.#thread ??= new SendThread().channelTo(this.target))
      : (this.#exporter ??= exporterChannel(this.target));
  }

  readonly #onAnswer = guarded('export', (attempt: Attempt, answer: Answer): void => {
    if (!this.#attempts.has(attempt)) return;
    this.#age();
    this.#conclude(attempt, answer);
    this.#step();
  });

  #giveUp(attempt: Attempt): void {
    attempt.request?.cancel();
    this.#conclude(attempt, attempt.request?.head ?? TIMED_OUT);
  }

  #conclude(attempt: Attempt, answer: Answer): void {
    const verdict = readAnswer(answer, this.target);
    const { items } = attempt;
    if (verdict.next === 'accept') return this.#accept(attempt, verdict);
    if (verdict.next === 'split' && items.length > 1) {
      this.#backoff.halve(sizeOf(items));
      return this.#takeBack(attempt);
    }
    if (wasIdleTimeout(attempt, answer)) return this.#takeBack(attempt);

    // Some proxies reset an upload that is too large, and give no status.
    const wasClosedAgain = wasClosed(answer) && this.#failure && wasClosed(this.#failure);
    if (wasClosedAgain && sizeOf(items) > SMALL_BATCH_BYTES) this.#backoff.halve(sizeOf(items));
    // During an outage the symptom may vary, but it is one outage.
    if (!this.#failure) this.report(explainFailure(answer, verdict.message, this.target));
    this.#failure = { ...answer, body: undefined };
    if (verdict.next !== 'retry') {
      this.#end(attempt);
      return this.#backlog.settle(items, items.length);
    }
    this.#takeBack(attempt);
    this.#backoff.backOff(verdict.askedMs);
  }

  #accept(attempt: Attempt, { rejected, message }: Verdict & { next: 'accept' }): void {
    const { items, body, request } = attempt;
    this.#attempts.delete(attempt);
    if (rejected > 0) this.report(FAILURES.rejected(message));
    else if (message) this.report(FAILURES.remark(message));
    this.#backlog.settle(items, Math.min(rejected, items.length));
    // A socket may still be reading from the body of a request that was answered early.
    const isFree = request?.written || this.target.protocol === 'grpc';
    if (isFree && this.#spareBodies.length < MAX_SPARE_BODIES) this.#spareBodies.push(body);
    this.#failure = undefined;
    this.#acceptedAt = realNow();
    this.#backoff.resume();
  }

  /** Ends a request, and lets its items go again as soon as they may. */
  #takeBack(attempt: Attempt): void {
    this.#end(attempt);
    this.#backlog.putBack(attempt.items);
    this.#dueAt = 0;
  }

  #end(attempt: Attempt): void {
    this.#attempts.delete(attempt);
    attempt.request?.cancel();
  }
}

/** A collector closes a connection that has been idle, or whose request this process left half sent. */
function wasIdleTimeout({ stalled }: Attempt, answer: Answer): boolean {
  const { status, reused } = answer;
  return stalled ? wasClosed(answer) || status === 408 : wasClosed(answer) && reused === true;
}

function wasClosed({ code }: Answer): boolean {
  return code === 'ECONNRESET' || code === 'EPIPE';
}

function sizeOf(items: readonly Item[]): number {
  return items.reduce((size, { start, end }) => size + end - start, 0);
}
