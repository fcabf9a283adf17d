import { performance as realPerformance } from 'node:perf_hooks';
import { isMainThread } from 'node:worker_threads';
import { ROOT_CONTEXT } from '@opentelemetry/api';
import { realNow } from '../base/real-time';
import type { Fields } from '../context/field';
import { ThreadTime } from '../context/thread-time';
import { openUnits, type Unit } from '../context/unit';
import { summarySoFar } from '../units/end-unit';
import { Slot, type Board } from './board';
import { logWarning, MAX_UNITS, unitEntry } from './health-lines';
import type { RunningUnit } from './running-unit';
import { threadCpuMs } from './thread-cpu';

const { nodeTiming } = realPerformance;

/** How long it may take to learn that the process was suspended, from a SIGCONT or from the watchdog. */
const VERDICT_MS = 250;
/** A process that has been idle for less than this since `start()` is still loading its modules. */
const STARTUP_IDLE_MS = 10;
/** The keys of a summary that say what kind of work a unit is, and hold no value of its caller's. */
const NAMING_KEYS = ['http.request.method', 'http.route', 'rpc.method', 'job.name'];

/** The process's clocks at a check, in milliseconds. */
interface Clocks {
  readonly real: number;
  /** The time spent waiting for events. A process that is suspended while idle adds to this too. */
  readonly idle: number;
  readonly cpu: number;
  /** The time for which the watchdog found the whole process frozen. */
  readonly frozen: number;
}

interface Block {
  readonly before: Clocks;
  readonly endedAt: number;
  readonly ms: number;
  /** The other keys of its line. */
  readonly keys: Fields;
}

/**
 * Writes `event loop blocked` once a block is over, and marks the units that it held up. A block is
 * the time between two checks in which the event loop was not idle, if that reaches `blockedMs`.
 */
export class BlockedLoop {
  readonly #atStart: Clocks;
  #last: Clocks;
  #continuedAt = -Infinity;
  /** Blocks that used little CPU: a call such as `execSync`, or a process that was starved or suspended. */
  readonly #doubtful: Block[] = [];
  readonly #onContinue = (): void => void (this.#continuedAt = realNow());

  /** `isAskedFor` is false if only `auto` turned the check on. */
  constructor(
    private readonly blockedMs: number,
    private readonly isAskedFor: boolean,
    private readonly board: Board,
    private readonly running: RunningUnit,
  ) {
    this.#atStart = this.#last = this.#readClocks();
    process.on('SIGCONT', this.#onContinue);
  }

  check(): void {
    const [before, now] = [this.#last, this.#readClocks()];
    const ms = now.real - before.real - (now.idle - before.idle);
    this.#last = now;
    while (this.#doubtful[0] && now.real - this.#doubtful[0].endedAt >= VERDICT_MS)
      this.#reportIfAwake(this.#doubtful.shift()!);
    if (ms < this.blockedMs) return;

    const [busiest, open] = [this.running.busiest(), openUnits.values()];
    const blame = this.#blameFor(ms);
    for (const unit of open) this.#markHeldUp(unit, ms, blame);
    const units = [...new Set([...busiest, ...likeliestFirst(open, ms)])].slice(0, MAX_UNITS);
    const entries = units.map((unit) => ({
      ...unitEntry(unit, summaryOf(unit)),
      ran_ms: (busiest.includes(unit) && Math.round(unit.time!.ranMs)) || undefined,
    }));
    if (this.#isExpected(entries, now)) return;
    const cpuMs = now.cpu - before.cpu;
    const keys = { cpu_ms: Math.round(Math.min(cpuMs, ms)), blocked_by: blame(), units: entries };
    if (cpuMs >= ms / 2) report(ms, keys);
    else this.#doubtful.push({ before, endedAt: now.real, ms, keys });
  }

  /** A unit often ends in the block that held it up, before the timer has had its turn. */
  noteEnd(unit: Unit): void {
    const elapsed = realNow() - this.#last.real;
    const ms = elapsed < this.blockedMs ? 0 : elapsed - (nodeTiming.idleTime - this.#last.idle);
    const isBlocked = ms >= this.blockedMs;
    // A unit that ends inside its own handler has not been charged for that run yet.
    if (isBlocked || elapsed >= this.blockedMs / 10) this.running.settle(unit);
    if (isBlocked && this.#markHeldUp(unit, ms, this.#blameFor(ms))) this.running.note(unit, 0, 0);
    if (unit.time && this.running.busiest().includes(unit)) unit.time.summary = summaryOf(unit);
  }

  stop(): void {
    process.off('SIGCONT', this.#onContinue);
    this.check();
    for (const block of this.#doubtful.splice(0)) this.#reportIfAwake(block);
  }

  /**
   * Gives a function that names the cause of a block: a unit that is known to have run for half of it,
   * or for long enough to be a block by itself. If there are several, each of them is its own cause.
   */
  #blameFor(ms: number): (victim?: Unit) => Fields | undefined {
    const leastMs = Math.min(ms / 2, this.blockedMs);
    const culprits = this.running.busiest().filter(({ time }) => time!.ranMs >= leastMs);
    const names = culprits.map(nameOf);
    return (victim) => names[Math.max(culprits.indexOf(victim!), 0)];
  }

  /** Returns false for a unit that began only as the block was ending. */
  #markHeldUp(unit: Unit, blockMs: number, blame: (victim: Unit) => Fields | undefined): boolean {
    const age = performance.now() - unit.startedAt;
    const ms = Math.min(blockMs, age);
    if (ms < this.blockedMs / 10) return false;
    const time = (unit.time ??= new ThreadTime());
    const keys = blame(unit);
    time.blockedMs = Math.min(time.blockedMs + ms, age);
    if (keys && ms > (time.blockedBy?.ms ?? 0)) time.blockedBy = { keys, ms };
    return true;
  }

  /** Whether a block is the process loading its modules, or a worker thread doing the one long task that it is for. */
  #isExpected(units: Fields[], now: Clocks): boolean {
    if (units.length === 0 && now.idle - this.#atStart.idle < STARTUP_IDLE_MS) return true;
    const isOneTask = units.length <= 1 && units.every((unit) => 'job.name' in unit);
    return !isMainThread && !this.isAskedFor && isOneTask;
  }

  #reportIfAwake({ before, ms, keys }: Block): void {
    const awakeMs = ms - (this.board.get(Slot.FROZEN_MS) - before.frozen);
    if (this.#continuedAt < before.real && awakeMs >= this.blockedMs) report(awakeMs, keys);
  }

  #readClocks(): Clocks {
    const frozen = this.board.get(Slot.FROZEN_MS);
    return { real: realNow(), idle: nodeTiming.idleTime, cpu: threadCpuMs(), frozen };
  }
}

function report(ms: number, keys: Fields): void {
  logWarning(ROOT_CONTEXT, 'event loop blocked', {}, { blocked_ms: Math.round(ms), ...keys });
}

/**
 * Orders the open units that were not seen to run. Those that were open for most of the block come
 * first, and among them the youngest. An old unit is more often a stream that merely stayed open.
 */
function likeliestFirst(open: Unit[], ms: number): Unit[] {
  const now = performance.now();
  const wasOpen = (unit: Unit): number => Number(now - unit.startedAt >= ms / 2);
  return open.toReversed().sort((a, b) => wasOpen(b) - wasOpen(a));
}

/** Work can go on after its unit has ended. Then only its route may be left to name it. */
function summaryOf(unit: Unit): Fields {
  if (unit.work) return summarySoFar(unit, unit.work);
  return unit.time?.summary ?? { 'http.route': unit.route() };
}

/** The value of `blocked_by`. It goes on other callers' lines, so it has the route and not the path. */
function nameOf(unit: Unit): Fields {
  const keys = Object.entries(summaryOf(unit)).filter(([key]) => NAMING_KEYS.includes(key));
  return unitEntry(unit, Object.fromEntries(keys));
}
