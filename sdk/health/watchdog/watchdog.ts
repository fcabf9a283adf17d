import { isMainThread, type Worker } from 'node:worker_threads';
import { levelOf } from '../../base/levels';
import { losses } from '../../base/losses';
import { peek } from '../../base/property';
import { realNow } from '../../base/real-time';
import { Severity } from '../../base/severity';
import type { Config } from '../../config/config';
import { readOutputConfig } from '../../config/log-config';
import { Scope } from '../../context/scope';
import type { Pipelines } from '../../export/pipelines';
import { byLevel, type Log } from '../../lines/log';
import { detach } from '../../otel/active-context';
import { serviceLog } from '../../outputs/logs';
import { leaveTurn, turnsOn } from '../../outputs/stdout/turns';
import { fromEnvironment } from '../../runtime/runtime';
import { startWorker } from '../../runtime/start-worker';
import { guarded, reportFault, warnOnce } from '../../runtime/warnings';
import { Slot, type Board } from '../board';
import { NEARLY_FULL, oldSpaceLimit } from '../heap';
import { createHook } from './hook';
import { HOOK_NAME, type ReportTargets } from './report';
import writerSource from './write.worker?text';
import type { WatchData } from './watch.worker';
import watchSource from './watch.worker?text';

/** V8 plans to forbid JavaScript inside interrupts. So the hook runs only on the Nodes that it is tested on. */
const TESTED_NODES = [20, 22, 24, 26];

export interface Watchdog {
  /** Shows the watchdog's thread that the event loop is still turning. */
  beat(): void;
  stop(): void;
}

/** Starts the thread that reports a block while it lasts. The inspector reaches only the main thread. */
export function startWatchdog(
  config: Config,
  tickMs: number,
  board: Board,
  pipelines: Pipelines | undefined,
): Watchdog | undefined {
  if (!isMainThread || (!config.blockedMs && !config.heapWarning)) return undefined;
  if (process.permission?.has('worker') === false) {
    const fix = 'Run Node with --allow-worker, or turn the watchdog off.';
    warnOnce('watchdog', `the watchdog is off, since the permission model refuses threads. ${fix}`);
    return undefined;
  }
  const inspector = loadInspector();
  const hasDebugger = (): boolean => inspector?.url() !== undefined;
  const heapLimit = config.heapWarning ? oldSpaceLimit() : 0;
  const readTargets = (): ReportTargets => targetsOf(config, pipelines);
  const workerData: WatchData = {
    slots: board.slots,
    tickMs,
    blockedMs: config.blockedMs,
    heap: inspector && heapLimit ? { limit: heapLimit, full: heapLimit * NEARLY_FULL } : undefined,
    hasHook: inspector !== undefined && TESTED_NODES.includes(parseInt(process.versions.node)),
    writerSource,
    targets: readTargets(),
  };
  board.set(Slot.STANDS_DOWN, Number(hasDebugger()));
  const worker = startThread(workerData);
  if (!worker) return undefined;
  void pipelines?.resource.waitForAsyncAttributes?.().then(() => worker.postMessage(readTargets()));
  const hookKey = Symbol.for(HOOK_NAME);
  const hook = createHook(board, heapLimit, config.shutdownTimeoutMs, hasDebugger);
  Reflect.defineProperty(globalThis, hookKey, { value: hook, configurable: true });

  const countLost = (): void => void (losses.watchdogLines += board.set(Slot.LOST, 0));
  return {
    beat() {
      board.add(Slot.BEAT, 1);
      board.set(Slot.STANDS_DOWN, Number(hasDebugger() || !takesWarnings(serviceLog())));
      countLost();
    },
    stop() {
      board.set(Slot.STANDS_DOWN, 1);
      // Wait for work that is under way. Otherwise a report would be cut off, and with an inspector
      // session still open, Node would print "Waiting for the debugger".
      const deadline = realNow() + config.shutdownTimeoutMs;
      for (let busy; (busy = board.get(Slot.BUSY)) > 0 && realNow() < deadline;)
        Atomics.wait(board.slots, Slot.BUSY, busy, 2);
      countLost();
      Reflect.deleteProperty(globalThis, hookKey);
      void worker.terminate();
    },
  };
}

const startThread = guarded('start the watchdog', (workerData: WatchData): Worker => {
  const resourceLimits = { maxYoungGenerationSizeMb: 1 };
  return detach(() => startWorker(watchSource, { workerData, resourceLimits }))
    .on('error', (fault) => reportFault('run the watchdog', fault))
    .on('exit', () => leaveTurn(workerData.targets.turns));
});

function loadInspector(): { url(): string | undefined } | undefined {
  if (process.features.inspector && process.permission?.has('inspector') !== false)
    return process.getBuiltinModule('node:inspector');
  const cause = process.permission
    ? 'the permission model refuses the inspector. Allow it with --allow-inspector, where Node has that'
    : 'this Node was built without the inspector. Use an official build';
  warnOnce('watchdog', `the watchdog gives no stack and no held lines, since ${cause}.`);
  return undefined;
}

function takesWarnings(log: Log): boolean {
  const level = levelOf(log.levels, Severity.WARN);
  return !log.silent && byLevel(log, level, Scope.ROOT, log.level) !== undefined;
}

function targetsOf({ otel }: Config, pipelines: Pipelines | undefined): ReportTargets {
  const { stream } = fromEnvironment((env) => readOutputConfig({}, env, process));
  const fd = stream === 'stderr' ? 2 : 1;
  // Of two attributes with one name the first counts, and one that is still being detected is a promise.
  const known = pipelines?.resource
    .getRawAttributes()
    .filter(([, value]) => value !== undefined && !peek(value, 'then'));
  return {
    fd,
    turns: turnsOn(fd),
    collector: pipelines?.records?.target,
    recordLimits: otel.recordLimits,
    resource: Object.fromEntries(known?.reverse() ?? []),
  };
}
