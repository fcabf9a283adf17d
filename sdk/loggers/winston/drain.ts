import type { transport as Transport } from 'winston';
import { realNow, waitUntil } from '../../base/real-time';
import { runIn } from '../../otel/active-context';
import { liveLogs } from '../../outputs/logs';
import { stdoutIsWriting } from '../../outputs/stdout/stdout';
import { reportFault } from '../../runtime/warnings';
import { TRANSPORT_CONTEXT, unflushed } from './guard';
import { flushOf, isWriting, transportsOf } from './winston-internals';
import { WinstonLog } from './winston-log';

const FILE_GRACE_MS = 200;

const flushing = new Set<Transport>();

function winstonLogs(): WinstonLog[] {
  return liveLogs().filter((log) => log instanceof WinstonLog);
}

function streamsAreWriting(): boolean {
  return winstonLogs().some(({ root }) => isWriting(root));
}

/**
 * Rotating transports call back before they have written, and do not expose their stream. Only Node's
 * list of pending file requests shows that a write is under way.
 */
function filesMayBeWriting(): boolean {
  return (
    process.getActiveResourcesInfo().includes('FSReqCallback') &&
    winstonLogs().some((log) => log.standsApart())
  );
}

/** Transports that acknowledge a line at once and upload it later. */
function toFlush(): Transport[] {
  const transports = winstonLogs().flatMap(({ root }) => transportsOf(root));
  return [...new Set(transports)].filter((each) => unflushed.has(each));
}

async function flush(transport: Transport, deadline: number): Promise<void> {
  const isIdle = (): boolean => !flushing.has(transport);
  // A second flush would not wait for the upload of the first.
  await waitUntil(isIdle, deadline);
  if (isIdle() && unflushed.delete(transport)) {
    flushing.add(transport);
    void runIn(TRANSPORT_CONTEXT, flushOf(transport)!)
      .catch((fault: unknown) => reportFault("flush a logger's transport", fault))
      .finally(() => flushing.delete(transport));
  }
  await waitUntil(isIdle, deadline);
}

/** Whether a transport needs the event loop to finish a write. */
export function loggersAreWriting(): boolean {
  return streamsAreWriting() || filesMayBeWriting() || flushing.size > 0 || toFlush().length > 0;
}

/**
 * Waits until the loggers have written all their lines, or until `deadline`. They are not closed, so
 * logging can go on.
 */
export async function drainLoggers(deadline: number): Promise<void> {
  await waitUntil(() => !streamsAreWriting(), deadline);
  await Promise.all([...new Set([...flushing, ...toFlush()])].map((each) => flush(each, deadline)));
  await waitUntil(() => !filesMayBeWriting(), Math.min(deadline, realNow() + FILE_GRACE_MS));
}

export function drainStdoutBy(deadline: number): Promise<boolean> {
  return waitUntil(() => !stdoutIsWriting(), deadline);
}
