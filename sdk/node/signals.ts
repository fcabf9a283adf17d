import { setRealTimeout } from '../base/real-time';
import { onFirstUse } from '../runtime/first-use';

/**
 * Calls `onFatal` for a signal that would have ended the process; it must raise the signal again.
 * While the app has a handler of its own, the app decides. Returns a function that stops listening.
 */
export function beforeFatalSignal(signal: NodeJS.Signals, onFatal: () => void): () => void {
  let watching = false;
  let dispatching = false;
  /** A `once` handler that ran before ours has already been removed. */
  let otherJustLeft = false;

  const arm = (): void => {
    if (watching && !process.listeners(signal).includes(onSignal))
      process.prependListener(signal, onSignal);
  };

  function onSignal(): void {
    // Libraries such as signal-exit act only if theirs is the last handler, so ours steps aside.
    dispatching = true;
    process.off(signal, onSignal);
    if (process.listenerCount(signal) === 0 && !otherJustLeft) {
      stop();
      return onFatal();
    }
    process.nextTick(() => {
      dispatching = false;
      arm();
    });
  }

  function onRemoval(event: string | symbol, listener: unknown): void {
    if (event !== signal) return;
    // `removeAllListeners` takes ours too, as a handler may do before it raises the signal again.
    if (listener === onSignal) return void (dispatching || arm());
    otherJustLeft = true;
    process.nextTick(() => (otherJustLeft = false));
    // A handler that removes itself is about to raise the signal again. That one is ours to catch,
    // and the timer keeps an idle process alive until it comes.
    if (dispatching && process.listenerCount(signal) === 0) arm();
    setRealTimeout(() => undefined, 10);
  }

  function stop(): void {
    watching = false;
    stopWaiting();
    process.off('removeListener', onRemoval).off(signal, onSignal);
  }

  // While a signal has a listener, it cannot end a process whose event loop is blocked. So a process
  // with nothing to flush, such as a tool that has only inherited the flag, gets no listener.
  const stopWaiting = onFirstUse(() => {
    watching = true;
    arm();
  });
  process.on('removeListener', onRemoval);
  return stop;
}
