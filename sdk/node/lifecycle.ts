import { losses, type Losses } from '../base/losses';
import { realNow, waitUntil } from '../base/real-time';
import type { Config } from '../config/config';
import type { Fields } from '../context/field';
import type { Pipelines } from '../export/pipelines';
import type { SignalStats } from '../export/queue/backlog';
import { ExportQueue } from '../export/queue/queue';
import { drainLoggers, drainStdoutBy, loggersAreWriting } from '../loggers/winston/drain';
import { detach } from '../otel/active-context';
import { otelGlobals } from '../otel/globals';
import { reportFault } from '../runtime/warnings';
import { debugWhen, type DebugOptions } from './debug-when';
import { installExitHooks } from './exit-hooks';
import { endOpenWork, expectedExitCode, summariseOpenUnits } from './open-work';

export interface Stats {
  spans: SignalStats;
  logs: SignalStats;
  lost: Losses;
}

/** The running SDK. Neither promise ever rejects or takes longer than `shutdownTimeoutMs`. */
export interface Sdk {
  /** Writes and sends all that has been logged so far. */
  flush(): Promise<void>;
  /** Flushes, then stops tracing and export. Loggers go on working. It can be called twice. */
  shutdown(): Promise<void>;
  /** Counts what was exported and dropped. */
  stats(): Stats;
  /**
   * Units in which all these fields are in force replay their lines and are kept, though they succeed.
   * Returns a function that ends the rule.
   *
   * @example
   * const stop = sdk.debugWhen({ tenant: 'acme' }, { ttlMs: 600_000 });
   */
  debugWhen(fields: Fields, options?: DebugOptions): () => void;
}

const JUST_AFTER_MS = 500;
const NOTHING: SignalStats = { emitted: 0, exported: 0, dropped: 0, queued: 0 };

/** What `start()` returns where spanlog cannot run. */
export const IDLE_SDK: Sdk = {
  flush: () => Promise.resolve(),
  shutdown: () => Promise.resolve(),
  debugWhen: () => () => undefined,
  stats: () => ({ spans: { ...NOTHING }, logs: { ...NOTHING }, lost: { ...losses } }),
};

export function createLifecycle(
  { shutdownTimeoutMs: timeoutMs, exitHooks }: Config,
  pipelines: Pipelines | undefined,
  stop: () => Promise<void>,
): Sdk {
  const queues = [pipelines?.spans, pipelines?.records].filter((queue) => queue !== undefined);
  const newDeadline = (): number => realNow() + timeoutMs;
  const metrics = pipelines?.metrics;
  let hasFinished = false;
  let stopping: Promise<void> | undefined;
  /** Just after a flush that the collector kept waiting, the exit hook must not wait a second time. */
  let gaveUpAt = -Infinity;

  const drainBy = (deadline: number): Promise<boolean> =>
    within(deadline, () => drainLoggers(deadline));
  const sendBy = (deadline: number): Promise<boolean> => {
    const checks = queues.map((queue) => queue.beginFlush(deadline));
    return waitUntil(() => checks.every((isDone) => isDone()), deadline);
  };

  /** Resolves to false if the deadline found spans or records still on their way. */
  async function flushBy(deadline: number): Promise<boolean> {
    // A stalled transport may use half of the time, and the exporters have the rest.
    await drainBy((realNow() + deadline) / 2);
    const meters = otelGlobals().metrics as { forceFlush?: () => Promise<void> } | undefined;
    const [sent] = await Promise.all([
      sendBy(deadline),
      // Lines that still wait behind that transport have not become records yet.
      within(deadline, async () => {
        if (loggersAreWriting()) await drainLoggers(deadline).then(() => sendBy(deadline));
      }),
      within(deadline, () => drainStdoutBy(deadline)),
      within(deadline, () => meters?.forceFlush?.().catch(() => undefined)),
    ]);
    return sent;
  }

  const flusher = {
    // Nothing tells whether an instrument has new data, so metrics get one flush in any case.
    hasQueued: () =>
      (metrics !== undefined && !hasFinished) ||
      queues.some(({ backlog }) => backlog.stats.queued > 0),
    drainLoggers: async () => void (await drainBy(newDeadline())),
    async finish() {
      hasFinished = true;
      const startedAt = realNow();
      for (const queue of queues) queue.hurriesUntil = newDeadline();
      const gaveUp = !(await flushBy(newDeadline()));
      gaveUpAt = gaveUp ? realNow() : -Infinity;
      for (const queue of queues) if (gaveUp || queue.isFailing) queue.discard(startedAt);
      metrics?.discard(startedAt);
    },
    finishBlocking() {
      if (realNow() - gaveUpAt > JUST_AFTER_MS) ExportQueue.flushBlocking(queues, newDeadline());
    },
  };
  const removeExitHooks = exitHooks ? installExitHooks(flusher) : undefined;

  async function shutdown(): Promise<void> {
    const startedAt = realNow();
    const deadline = newDeadline();
    const exitCode = expectedExitCode();
    // Not to the end, since the spans that are still open come after it, and may be the failure.
    await flushBy(deadline - timeoutMs / 4);
    // Only now, since a request that has just been answered ends during that flush.
    if (pipelines) endOpenWork(exitCode || expectedExitCode());
    else summariseOpenUnits();
    await Promise.all([
      drainBy(deadline).then(() => {
        for (const queue of queues) queue.backlog.isClosed = true;
        return sendBy(deadline);
      }),
      sendBy(deadline),
      within(deadline, () => drainStdoutBy(deadline)),
    ]);
    for (const queue of queues) queue.close(startedAt);
    removeExitHooks?.();
    await within(deadline, stop);
    metrics?.close(startedAt);
  }

  return {
    flush: () => detach(async () => void (await flushBy(newDeadline()))),
    shutdown: () => (stopping ??= detach(shutdown)),
    debugWhen,
    stats: () => ({
      spans: { ...(pipelines?.spans?.backlog.stats ?? NOTHING) },
      logs: { ...(pipelines?.records?.backlog.stats ?? NOTHING) },
      lost: { ...losses },
    }),
  };
}

/** Waits for `work`, but not past `deadline`, and never rejects. */
function within(deadline: number, work: () => Promise<unknown> | undefined): Promise<boolean> {
  let isDone = false;
  const done = (async () => work())()
    .catch((fault: unknown) => reportFault('flush or stop', fault))
    .then(() => (isDone = true));
  return Promise.race([done, waitUntil(() => isDone, deadline)]);
}
