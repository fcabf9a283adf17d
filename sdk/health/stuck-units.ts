import { ROOT_CONTEXT } from '@opentelemetry/api';
import { losses } from '../base/losses';
import { realNow } from '../base/real-time';
import { openUnits, type Traffic, type Unit } from '../context/unit';
import { summarySoFar } from '../units/end-unit';
import { waitingExtras } from '../units/summary-extras';
import { logWarning, replayForWarning } from './health-lines';

const SCAN_MS = 1_000;
const WINDOW_MS = 10_000;
/** In one window, this many units get a line. As many again get one if they are the first of their route or job. */
const REPORTS = 10;

/** For how long a request has moved no bytes. */
interface Silence {
  traffic: Traffic;
  ms: number;
}

/** Writes `request still running` and `job still running`, once a unit. */
export class StuckUnits {
  readonly #scanMs: number;
  readonly #states = new WeakMap<Unit, Silence | 'reported'>();
  #scannedAt = realNow();
  #window = { start: -Infinity, reports: 0, kinds: new Set<string>() };
  /** How many stuck units got no line of their own, and are not yet counted in `more units still running`. */
  #unreported = 0;
  #countedAt = -Infinity;

  constructor(private readonly stuckMs: number) {
    this.#scanMs = Math.min(stuckMs / 8, SCAN_MS);
  }

  check(): void {
    const now = realNow();
    const elapsed = now - this.#scannedAt;
    if (elapsed < this.#scanMs) return;
    this.#scannedAt = now;
    if (now - this.#window.start >= WINDOW_MS && this.#window.reports > 0)
      this.#window = { start: now, reports: 0, kinds: new Set() };
    // No stream can flow while the process is blocked or frozen. So one long gap between two scans
    // counts as half the limit at most, and cannot by itself make a stream look stuck.
    const watchedMs = Math.min(elapsed, this.stuckMs / 2);
    const clock = performance.now();
    for (const unit of openUnits.values()) {
      const age = clock - unit.startedAt;
      if (age < this.#scanMs) break;
      if (this.#isStuck(unit, age, watchedMs)) this.#report(unit, now);
    }
    if (now - this.#countedAt >= WINDOW_MS) this.#count();
  }

  stop(): void {
    this.#count();
  }

  /** A job is stuck by its age, and a request by how long it has sent and received nothing. */
  #isStuck(unit: Unit, age: number, watchedMs: number): boolean {
    const { work } = unit;
    const state = this.#states.get(unit);
    if (!work || state === 'reported') return false;
    const traffic = work.traffic?.();
    if (traffic === undefined) return age >= this.stuckMs;
    if (state?.traffic === traffic && traffic !== 'sending')
      return Math.min((state.ms += watchedMs), age) >= this.stuckMs;
    this.#states.set(unit, { traffic, ms: state ? 0 : watchedMs });
    return false;
  }

  #report(unit: Unit, now: number): void {
    this.#states.set(unit, 'reported');
    const work = unit.work!;
    const summary = summarySoFar(unit, work);
    const kind = String(summary['job.name'] ?? summary['rpc.method'] ?? summary['http.route']);
    const window = this.#window;
    if (window.reports === 0) window.start = now;
    if (window.reports >= (window.kinds.has(kind) ? REPORTS : 2 * REPORTS)) {
      unit.keep();
      this.#unreported++;
      losses.stuckLines++;
      return;
    }
    window.reports++;
    window.kinds.add(kind);
    const extras = waitingExtras(unit);
    replayForWarning(unit);
    logWarning(unit.context, `${work.kind} still running`, summary, extras);
  }

  #count(): void {
    if (this.#unreported === 0) return;
    const count = this.#unreported;
    this.#unreported = 0;
    this.#countedAt = realNow();
    logWarning(ROOT_CONTEXT, 'more units still running', { count });
  }
}
