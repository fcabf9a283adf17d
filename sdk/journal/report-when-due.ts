import type { Server } from 'node:net';
import type { Undo } from '../base/patch';
import { clearRealTimeout, setRealTimeout } from '../base/real-time';
import type { Pipelines } from '../export/pipelines';
import { detach } from '../otel/active-context';
import { listen } from '../runtime/channels';
import { guarded } from '../runtime/warnings';
import { beforeFirstUnit } from '../units/first-unit';
import { SILENCE_MS, takeDeadJournals } from './dead-journals';
import type { Owner } from './owner';
import { reportKilled } from './report-killed';

/** Time for the app to set up its logger, which the report is written on. */
const SET_UP_MS = 500;

/**
 * Reports the killed processes of this service. A tool or a child process may have the service's name and
 * flag too, and its stdout is no log. So a process reports only those that ran the same command, until it
 * shows that it is the service: it listens for HTTP requests, or opens a unit.
 *
 * Returns a function that stops this, and makes the report if the process is ending before it was due.
 */
export function reportWhenDue(
  findFolders: () => string[],
  self: Owner,
  pipelines: Pipelines | undefined,
): Undo {
  let isService = false;
  let timer: NodeJS.Timeout | undefined;
  const isWanted = ({ service, command }: Owner): boolean =>
    service === self.service && (isService || command === self.command);

  const report = guarded('read the journals', () => {
    for (const folder of findFolders()) {
      for (const threads of takeDeadJournals(folder, self, isWanted)) {
        if (threads.length === 0) continue;
        reportKilled(threads, pipelines);
        // What killed that process may soon kill this one.
        for (const queue of [pipelines?.records, pipelines?.spans]) queue?.beginFlush(Infinity);
      }
    }
  });

  /** The second look finds the processes of other containers whose silence was too short at the first. */
  function reportTwice(): void {
    clearRealTimeout(timer);
    report();
    timer = setRealTimeout(() => ((timer = undefined), report()), SILENCE_MS + SET_UP_MS).unref();
  }

  function reportIn(ms: number): void {
    clearRealTimeout(timer);
    timer = detach(() => setRealTimeout(reportTwice, ms).unref());
  }

  const stopListening = listen<{ server: Server }>(
    'tracing:net.server.listen:asyncEnd',
    ({ server }) => {
      if (isService || server.listenerCount('request') === 0) return;
      isService = true;
      detach(reportTwice);
    },
  );
  const stopWaiting = beforeFirstUnit(() => {
    if (!isService) reportIn(0);
    isService = true;
  });
  reportIn(SET_UP_MS);
  return () => {
    stopListening();
    stopWaiting();
    clearRealTimeout(timer);
    if (timer) detach(report);
  };
}
