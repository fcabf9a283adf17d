import { isMainThread } from 'node:worker_threads';
import type { Undo } from '../base/patch';
import { clearRealTimeout, setRealInterval } from '../base/real-time';
import type { Config } from '../config/config';
import type { Pipelines } from '../export/pipelines';
import { detach } from '../otel/active-context';
import { guarded } from '../runtime/warnings';
import { beforeFirstUnit } from '../units/first-unit';
import { Board } from './board';
import { checkHeap, oldSpaceLimit } from './heap';
import { memoryLimit, ResidentMemory } from './memory';
import { StuckUnits } from './stuck-units';
import { watchLoop } from './watch-loop';
import { startWatchdog } from './watchdog/watchdog';

/** The usual time between two checks of the heap and the event loop. */
const CHECK_MS = 100;
/** The watchdog polls the heap only once it has missed a tick, and a runaway allocation fills a heap quickly. */
const WATCHDOG_TICK_MS = 40;
const SHORTEST_TICK_MS = 1;

/**
 * Reports stuck units, a blocked event loop and a heap or memory that is nearly full, all from one timer.
 * Returns a function that stops it, and that can be called again.
 */
export function watchHealth(config: Config, pipelines: Pipelines | undefined): Undo | undefined {
  const { stuckMs, blockedMs, heapWarning, cpu, askedFor } = config;
  // All threads share the process's memory, so only one of them reports it.
  const rssLimit = isMainThread ? memoryLimit(config) : undefined;
  if (!stuckMs && !blockedMs && !heapWarning && !rssLimit && !cpu) return undefined;
  const shortestLimit = Math.min(stuckMs || Infinity, blockedMs || Infinity);
  const checkMs = Math.max(Math.min(CHECK_MS, shortestLimit / 4), SHORTEST_TICK_MS);
  const tickMs = config.watchdog ? Math.min(checkMs, WATCHDOG_TICK_MS) : checkMs;
  const ticksToACheck = Math.round(checkMs / tickMs);
  let ticks = 0;

  const board = new Board();
  const watchdog = config.watchdog ? startWatchdog(config, tickMs, board, pipelines) : undefined;
  let loop = askedFor.blockedMs ? watchLoop(config, board) : undefined;
  // Until it opens a unit, the process may be starting up, or be a tool whose stdout is its result.
  // So a check that only `auto` turned on waits until then.
  let hasOpenedUnit = false;
  const stopWaiting = beforeFirstUnit(() => {
    hasOpenedUnit = true;
    if (blockedMs || cpu) loop ??= watchLoop(config, board);
  });
  const stuck = stuckMs ? new StuckUnits(stuckMs) : undefined;
  const heapLimit = heapWarning ? oldSpaceLimit() : undefined;
  const memory = rssLimit ? new ResidentMemory(rssLimit) : undefined;

  const tick = guarded('check the health of the process', () => {
    watchdog?.beat();
    if (++ticks % ticksToACheck > 0) return;
    loop?.check();
    stuck?.check();
    const watchesHeap = heapLimit && (hasOpenedUnit || askedFor.heapWarning);
    const watchesMemory = hasOpenedUnit || config.memoryLimitMb !== 'container';
    const heapIsFull = watchesHeap && checkHeap(heapLimit, board);
    const memoryIsFull = watchesMemory && memory?.check();
    // The process may not live until its next batch is due.
    if (heapIsFull || memoryIsFull) pipelines?.records?.beginFlush(Infinity);
  });
  const timer = detach(() => setRealInterval(tick, tickMs).unref());

  let isStopped = false;
  const stop = guarded('stop the health checks', () => {
    if (isStopped) return;
    isStopped = true;
    clearRealTimeout(timer);
    stopWaiting();
    process.off('exit', stop);
    watchdog?.stop();
    loop?.stop();
    stuck?.stop();
  });
  // First, so that the flush at exit is not taken for a block, and sends the last lines.
  process.prependListener('exit', stop);
  return stop;
}
