import { constants } from 'node:os';

/**
 * Runs `finish` on Ctrl-C or SIGTERM, or when the returned function is called, but only once:
 * Ctrl-C also ends the program before the pipe, so the signal and the input's end can both come.
 */
export function finishOnce(finish: () => Promise<void>): () => Promise<void> {
  let finished: Promise<void> | undefined;
  const once = (): Promise<void> => (finished ??= finish());
  for (const signal of ['SIGINT', 'SIGTERM'] as const)
    process.once(
      signal,
      () => void once().then(() => process.exit(128 + constants.signals[signal])),
    );
  return once;
}
