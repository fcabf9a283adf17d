import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import { guarded, warnOnce } from '../../runtime/warnings';
import type { TraceLine, TraceSpan, Trace } from '../view/trace';
import { createView, VIEW_FLAGS, wholeNumber, type ViewFlags } from '../view/view';
import { PendingTraces } from './pending-traces';
import { createReceiver } from './receiver';

/** The flags of `tail` and `run`, for `parseArgs`. Each has its own default port and wait. */
export const VIEWER_FLAGS = { ...VIEW_FLAGS, port: { type: 'string' } } as const;

interface ViewerFlags extends ViewFlags {
  port: string;
  wait: string;
}

export interface Viewer {
  readonly url: string;
  /** Shows the traces that have not gone quiet yet. */
  showAll(): void;
}

/** Listens on loopback, and prints each trace. `admit` may change an item, or leave it out. */
export async function startViewer(
  flags: ViewerFlags,
  print: (text: string) => void,
  admit = (item: TraceSpan | TraceLine): TraceSpan | TraceLine | undefined => item,
): Promise<Viewer> {
  const port = wholeNumber('--port', flags.port, 65_535);
  const waitMs = wholeNumber('--wait', flags.wait, 60_000);
  const view = createView(flags);
  const show = guarded('show a trace', (trace: Trace) => {
    const shown = view.select(trace);
    if (shown) print(view.text(shown));
  });
  const pending = new PendingTraces(waitMs, show);
  const server = createReceiver(
    (received) => {
      const item = admit(received);
      if (!item) return;
      if (item.traceId || 'parentId' in item) pending.add(item);
      else show({ id: '', spans: [], lines: [item] });
    },
    (message) => warnOnce(message, message),
  );
  await once(server.listen(port, '127.0.0.1'), 'listening').catch(
    (error: NodeJS.ErrnoException) => {
      const cause =
        error.code === 'EADDRINUSE'
          ? 'is in use, perhaps by a collector or another tail'
          : `cannot be used (${error.code})`;
      const other = port === 4319 ? 4320 : 4319;
      throw new Error(
        `port ${port} ${cause}. Free it, or pass "--port ${other}" and set ` +
          `OTEL_EXPORTER_OTLP_ENDPOINT=http://localhost:${other} in the services.`,
      );
    },
  );
  setInterval(() => pending.showQuiet(), 100);
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    showAll: () => pending.showAll(),
  };
}
