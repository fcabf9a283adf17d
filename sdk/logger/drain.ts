import { setTimeout as sleep } from 'node:timers/promises';
import { LineTransport } from './line-transport';
import { liveOwners } from './owners';
import { stdoutIsWriting } from './stdout';
import { isWriting, transportsOf } from './winston-internals';

const POLL_MS = 2;
const FILE_GRACE_MS = 200;

/** Whether a logger has a transport that may need the event loop to finish a write. */
export function hasSlowTransports(): boolean {
  return [...liveOwners()].some(({ root }) =>
    transportsOf(root).some((transport) => !(transport instanceof LineTransport)),
  );
}

/** Waits until loggers have written all, or `deadline`. They stay open, so logging can go on. */
export async function drainLoggers(deadline: number): Promise<void> {
  await waitWhile(() => [...liveOwners()].some(({ root }) => isWriting(root)), deadline);
  if (!hasSlowTransports()) return;
  // Rotating transports acknowledge early and hide their stream. Only the open request shows.
  const usesFiles = (): boolean => process.getActiveResourcesInfo().includes('FSReqCallback');
  await waitWhile(usesFiles, Math.min(deadline, performance.now() + FILE_GRACE_MS));
}

export function drainStdoutBy(deadline: number): Promise<void> {
  return waitWhile(stdoutIsWriting, deadline);
}

async function waitWhile(isBusy: () => boolean, deadline: number): Promise<void> {
  while (isBusy() && performance.now() < deadline) await sleep(POLL_MS);
}
