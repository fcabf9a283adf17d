// Shows spanlog what units write to stdout and stderr. Every write goes on to its stream as it came.
//
// The patch is on the streams' prototypes, and knows the two streams by Node's `_isStdio` mark. A `write` on
// `process.stdout` itself would change the app: pino takes that as a sign to stop writing to the descriptor,
// and merely reading `process.stdout` makes a pipe non-blocking. test/loggers/printed/ fails if the mark goes.
import { Socket } from 'node:net';
import { Writable } from 'node:stream';
import { isMainThread } from 'node:worker_threads';
import { patch, undoAll, type Undo } from '../../base/patch';
import { isError } from '../../base/property';
import { Severity } from '../../base/severity';
import type { StreamName } from '../../config/log-config';
import { isTelemetryWork } from '../../context/ignored-request';
import { scopeOf } from '../../context/scope';
import { addUnitTap } from '../../context/unit';
import { isLogOutput } from '../../lines/log-output';
import { writing } from '../../lines/publish';
import { activeContext } from '../../otel/active-context';
import { guarded } from '../../runtime/warnings';
import { finishAllLines, finishLines, takeChunk } from './assemble-lines';

type Stream = Writable & { _isStdio?: boolean; fd?: number };
type Write = (this: Stream, ...args: unknown[]) => unknown;

/** `log` and `info` need no patch, since a line with no level is at info. */
const CONSOLE_SEVERITIES = { debug: Severity.DEBUG, warn: Severity.WARN, error: Severity.ERROR };

/** The `console` call that is printing now. */
let consoleCall: { severity: number; args: unknown[] } | undefined;
/** Counts the writes that have been seen, so that one which passes two patches is read once. */
let writesSeen = 0;

export function followPrinted(): Undo {
  let hasBegun = false;
  const undos = [
    finishAllLines,
    patch(Socket.prototype, 'write', tapStockWrite),
    // A stream that leads to a file, or from a worker thread, is no socket.
    patch(Writable.prototype, 'write', tapStockWrite),
    ...Object.entries(CONSOLE_SEVERITIES).map(([name, severity]) => tapConsole(name, severity)),
    addUnitTap({
      onBegin(): void {
        if (!hasBegun) undos.push(...tapReplacedWrite('stdout'), ...tapReplacedWrite('stderr'));
        hasBegun = true;
      },
      onEnd: finishLines,
    }),
  ];
  return () => undoAll(undos);
}

function tapStockWrite(write: Write): Write {
  return function (...args) {
    const name = nameOf(this);
    if (name) see(name, args[0], args[1]);
    return write.apply(this, args);
  };
}

function nameOf(stream: Stream): StreamName | undefined {
  if (isMainThread) return stream?._isStdio ? (stream.fd === 1 ? 'stdout' : 'stderr') : undefined;
  return stream === process.stdout ? 'stdout' : stream === process.stderr ? 'stderr' : undefined;
}

/** PM2's cluster mode replaces `write` with one that never calls Node's. It has done so by the first unit. */
function tapReplacedWrite(name: StreamName): Undo[] {
  const stream = process[name];
  const own: unknown = Object.getOwnPropertyDescriptor(stream, 'write')?.value;
  const isStock = own === (Object.getPrototypeOf(stream) as { write: Write }).write;
  // A test's spy must stay the function that the test holds.
  if (typeof own !== 'function' || isStock || 'mock' in own || 'restore' in own) return [];
  const tap = (write: Write): Write =>
    function (...args) {
      const seenBefore = writesSeen;
      const result = write.apply(this, args);
      if (writesSeen === seenBefore) see(name, args[0], args[1]);
      return result;
    };
  return [patch(stream, 'write', tap)];
}

function tapConsole(name: string, severity: number): Undo {
  return patch<(this: unknown, ...args: unknown[]) => unknown>(
    console,
    name,
    (print) =>
      function (...args) {
        const outer = consoleCall;
        consoleCall = { severity, args };
        try {
          return print.apply(this, args);
        } finally {
          consoleCall = outer;
        }
      },
  );
}

const see = guarded(
  'export a printed line',
  (stream: StreamName, chunk: unknown, encoding: unknown) => {
    writesSeen++;
    if (writing.depth > 0) return;
    const context = activeContext();
    const { unit } = scopeOf(context);
    const text = contentOf(chunk, encoding);
    if (!unit || !text?.length || isTelemetryWork(context) || isLogOutput(context)) return;
    if (typeof text === 'string' && text.startsWith('spanlog: ')) return;
    const error = consoleCall?.args.find(isError);
    takeChunk(text, unit, { context, stream, severity: consoleCall?.severity, error });
  },
);

/** What reaches the stream. `undefined` for a value that the stream will refuse. */
function contentOf(chunk: unknown, encoding: unknown): string | Uint8Array | undefined {
  if (ArrayBuffer.isView(chunk))
    return Buffer.from(chunk.buffer, chunk.byteOffset, chunk.byteLength);
  if (typeof chunk !== 'string') return undefined;
  if (typeof encoding !== 'string' || /^utf-?8$/i.test(encoding)) return chunk;
  return Buffer.isEncoding(encoding) ? Buffer.from(chunk, encoding) : undefined;
}
