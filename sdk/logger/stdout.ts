import { writeSync } from 'node:fs';
import { detach } from '../context/active-context';
import { LIMITS } from '../values/limits';
import { losses } from '../values/losses';
import { warnOnce } from '../values/warnings';

// Lines go straight to the descriptor. process.stdout would buffer a slow pipe without limit, lose
// that buffer on process.exit(), and crash the process when the pipe closes.

/** PIPE_BUF: a pipe takes this much whole, so lines of processes that share it do not mix. */
const BATCH_SIZE = 4_096;
const RETRY_MS = 5;
/** At exit, a reader that has taken nothing for this long is given up on. */
const PATIENCE_MS = 2_000;

let batch = '';
let batchLines = 0;
let flushIsScheduled = false;
let exiting = false;
let closed = false;

const backlog: { bytes: Buffer; lines: number }[] = [];
let backlogSize = 0;
let waitingSince = 0;
let retry: NodeJS.Timeout | undefined;

/** A batch is written when it is full, and at the latest before the event loop moves on. */
export function writeStdout(line: string, batched: boolean): void {
  if (batch.length + line.length >= BATCH_SIZE) flushBatch();
  batch += `${line}\n`;
  batchLines++;
  if (exiting) drainStdout();
  else if (!batched) flushBatch();
  else if (!flushIsScheduled) {
    flushIsScheduled = true;
    process.nextTick(scheduledFlush);
  }
}

export function drainStdoutOnExit(): void {
  if (!process.listeners('exit').includes(onExit)) process.on('exit', onExit);
}

/** Writes what it can, and tells whether anything is left. */
export function stdoutIsWriting(): boolean {
  flushBatch();
  return backlog.length > 0;
}

/** Blocks until all is written, for as long as the reader keeps reading. */
export function drainStdout(): void {
  flushBatch();
  const sleeper = new Int32Array(new SharedArrayBuffer(4));
  while (!writeBacklog()) {
    if (performance.now() - waitingSince > PATIENCE_MS) return dropBacklog('is not being read');
    Atomics.wait(sleeper, 0, 0, 1);
  }
}

function onExit(): void {
  exiting = true;
  drainStdout();
}

function scheduledFlush(): void {
  flushIsScheduled = false;
  flushBatch();
}

function flushBatch(): void {
  if (batchLines === 0) return;
  const text = batch;
  const lines = batchLines;
  batch = '';
  batchLines = 0;
  if (closed) return drop(lines, 'is closed');
  if (needsStream()) return writeToStream(text, lines);
  if (backlogSize >= LIMITS.stdoutBacklog) {
    drop(lines, 'is not being read');
  } else {
    if (backlog.length === 0) waitingSince = performance.now();
    const bytes = Buffer.from(text);
    backlog.push({ bytes, lines });
    backlogSize += bytes.length;
  }
  pump();
}

function pump(): void {
  // While console.log has half a line in the pipe, ours must wait.
  if (process.stdout.writableLength === 0 && writeBacklog()) return;
  retry ??= detach(() => setTimeout(onRetry, RETRY_MS).unref());
}

function onRetry(): void {
  retry = undefined;
  pump();
}

/** Returns whether the backlog is now empty. */
function writeBacklog(): boolean {
  for (let first = backlog[0]; first; first = backlog[0]) {
    let written: number;
    try {
      written = writeSync(process.stdout.fd, first.bytes);
    } catch (error) {
      const { code } = error as NodeJS.ErrnoException;
      if (code === 'EAGAIN' || code === 'EINTR') return false;
      // A full disk can recover. A closed pipe cannot.
      closed = code === 'EPIPE' || code === 'EBADF';
      dropBacklog(`cannot be written (${code})`);
      return true;
    }
    backlogSize -= written;
    if (written === first.bytes.length) backlog.shift();
    else first.bytes = first.bytes.subarray(written);
    if (backlog.length > 0) waitingSince = performance.now();
  }
  return true;
}

/** Terminals and worker threads need the stream. Test runners and PM2 replace its `write`. */
function needsStream(): boolean {
  const { stdout } = process;
  const original = Object.getPrototypeOf(stdout) as typeof stdout;
  return stdout.isTTY || stdout.fd === undefined || stdout.write !== original.write;
}

function writeToStream(text: string, lines: number): void {
  const { stdout } = process;
  if (stdout.writableLength >= LIMITS.stdoutBacklog) return drop(lines, 'is not being read');
  try {
    stdout.write(text, (error) => {
      if (!error) return;
      if (stdout.listenerCount('error') === 0) stdout.once('error', () => undefined);
      drop(lines, 'is closed');
    });
  } catch {
    drop(lines, 'cannot be written');
  }
}

function dropBacklog(reason: string): void {
  backlogSize = 0;
  for (const { lines } of backlog.splice(0)) drop(lines, reason);
}

function drop(lines: number, reason: string): void {
  losses.stdoutLines += lines;
  warnOnce(
    'stdout',
    `stdout ${reason}, so lines are dropped. stats().lost.stdoutLines counts them.`,
  );
}
