import { hasSlowTransports } from '../logger/drain';
import { drainStdout } from '../logger/stdout';
import { guarded } from '../values/warnings';
import { endOpenSpans, logUncaught, replayOpenUnits } from './crash';
import { beforeFatalSignal } from './signals';

/** What the hooks need from the running SDK. Each call is bounded by the shutdown deadline. */
export interface Flusher {
  hasQueued(): boolean;
  /** Flushes, then drops what could not be sent. */
  finish(): Promise<void>;
  /** Sends what is queued without the event loop. */
  finishBlocking(): void;
}

/** An app that logs in its own 'beforeExit' handler would otherwise never exit. */
const MAX_FLUSHES_BEFORE_EXIT = 2;

/** Flushes on every way out of the process. Returns a function that removes the hooks. */
export function installExitHooks(flusher: Flusher): () => void {
  let flushes = 0;
  let crashed = false;
  let holdingCrash = false;

  const onBeforeExit = (): void => {
    if (flusher.hasQueued() && flushes++ < MAX_FLUSHES_BEFORE_EXIT) void flusher.finish();
  };

  const onExit = guarded('flush at exit', (code: number) => {
    const failed = crashed && code !== 0;
    if (failed) replayOpenUnits();
    endOpenSpans(failed);
    drainStdout();
    flusher.finishBlocking();
  });

  // A monitor changes nothing: Node still prints the error and picks the exit code.
  const onUncaught = (thrown: unknown, origin: string): void => {
    crashed = true;
    logUncaught(thrown, origin);
    const appDecides = process.listenerCount('uncaughtException') > 0;
    if (appDecides || holdingCrash || process.hasUncaughtExceptionCaptureCallback()) return;
    if (hasSlowTransports()) holdCrash(thrown);
  };

  /** A file or network transport needs the event loop, so the crash waits for it. */
  function holdCrash(thrown: unknown): void {
    holdingCrash = true;
    const hold = (): void => undefined;
    process.on('uncaughtException', hold);
    replayOpenUnits();
    endOpenSpans(true);
    void flusher.finish().then(() =>
      process.nextTick(() => {
        process.off('uncaughtException', hold).off('uncaughtExceptionMonitor', onUncaught);
        throw thrown; // spanlog throws the uncaught error again, now that it is logged
      }),
    );
  }

  const beforeSignal = async (): Promise<void> => {
    endOpenSpans(false);
    await flusher.finish();
    // A signal fires no 'exit', and the service has gone on logging during the flush.
    onExit(0);
  };

  process
    .on('beforeExit', onBeforeExit)
    .on('exit', onExit)
    .on('uncaughtExceptionMonitor', onUncaught);
  const stops = (['SIGTERM', 'SIGINT'] as const).map((signal) =>
    beforeFatalSignal(signal, beforeSignal),
  );
  return () => {
    process
      .off('beforeExit', onBeforeExit)
      .off('exit', onExit)
      .off('uncaughtExceptionMonitor', onUncaught);
    for (const stop of stops) stop();
  };
}
