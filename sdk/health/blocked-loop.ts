import { performance as realPerformance } from 'node:perf_hooks';
import { ROOT_CONTEXT } from '@opentelemetry/api';
import { realNow } from '../base/real-time';
import type { Fields } from '../context/field';
import { openUnits } from '../context/unit';
import { summarySoFar } from '../units/end-unit';
import { takeEndedUnits, type EndedUnit } from '../units/ended-units';
import { Slot, type Board } from './board';
import { logWarning, MAX_UNITS, unitEntry } from './health-lines';

const { nodeTiming } = realPerformance;

/** How long word of a suspension may take to arrive: a SIGCONT, or the watchdog's. */
const VERDICT_MS = 250;
/** A process that has waited less than this since `start()` is still loading its modules. */
const STARTUP_IDLE_MS = 10;

/** The process's clocks at a tick, in milliseconds. */
interface Clocks {
  readonly real: number;
  /** The time spent waiting for events, which is where an idle process is frozen. */
  readonly idle: number;
  readonly cpu: number;
  readonly frozen: number;
}

interface Block {
  readonly before: Clocks;
  readonly endedAt: number;
  readonly ms: number;
  readonly units: Fields[];
}

/** Writes `event loop blocked` once a block is over. */
export class BlockedLoop {
  readonly #atStart: Clocks;
  #last: Clocks;
  #continuedAt = -Infinity;
  /** Blocks that used little CPU. Each was a call such as `execSync`, or the process was suspended. */
  readonly #doubtful: Block[] = [];
  readonly #onContinue = (): void => void (this.#continuedAt = realNow());

  constructor(
    private readonly blockedMs: number,
    private readonly board: Board,
  ) {
    this.#atStart = this.#last = this.#readClocks();
    process.on('SIGCONT', this.#onContinue);
  }

  check(): void {
    const [before, now] = [this.#last, this.#readClocks()];
    const ended = takeEndedUnits();
    const ms = now.real - before.real - (now.idle - before.idle);
    this.#last = now;
    while (this.#doubtful[0] && now.real - this.#doubtful[0].endedAt >= VERDICT_MS)
      this.#judge(this.#doubtful.shift()!);
    if (ms < this.blockedMs) return;
    const units = unitsOfBlock(ms, ended);
    if (units.length === 0 && now.idle - this.#atStart.idle < STARTUP_IDLE_MS) return;
    if (now.cpu - before.cpu >= ms / 2) report(ms, units);
    else this.#doubtful.push({ before, endedAt: now.real, ms, units });
  }

  stop(): void {
    process.off('SIGCONT', this.#onContinue);
    this.check();
    for (const block of this.#doubtful.splice(0)) this.#judge(block);
  }

  #judge({ before, ms, units }: Block): void {
    const awakeMs = ms - (this.board.get(Slot.FROZEN_MS) - before.frozen);
    if (this.#continuedAt < before.real && awakeMs >= this.blockedMs) report(awakeMs, units);
  }

  #readClocks(): Clocks {
    const { user, system } = process.cpuUsage();
    const frozen = this.board.get(Slot.FROZEN_MS);
    return { real: realNow(), idle: nodeTiming.idleTime, cpu: (user + system) / 1_000, frozen };
  }
}

function report(ms: number, units: Fields[]): void {
  logWarning(ROOT_CONTEXT, 'event loop blocked', {}, { blocked_ms: Math.round(ms), units });
}

/**
 * The likeliest causes come first: units that lasted for most of the block, and among them those that
 * ended in it, then the youngest. An old unit is more often a stream that merely stayed open.
 */
function unitsOfBlock(ms: number, ended: EndedUnit[]): Fields[] {
  const now = performance.now();
  const open = openUnits.values().reverse();
  const all = [
    ...ended,
    ...open.map((unit) => ({ unit, ms: now - unit.startedAt, summary: undefined })),
  ];
  return [...all.filter((each) => each.ms >= ms / 2), ...all.filter((each) => each.ms < ms / 2)]
    .slice(0, MAX_UNITS)
    .map(({ unit, summary }) => unitEntry(unit, summary ?? summarySoFar(unit, unit.work!)));
}
