import { writeSync } from 'node:fs';
import { LIMITS } from '../../base/limits';
import { peek } from '../../base/property';
import type { Priority } from '../../base/priority';
import { realNow, setRealTimeout } from '../../base/real-time';
import { requireStackRoom } from '../../base/stack-room';
import { detach } from '../../otel/active-context';
import { writerOf, type Write } from './descriptor';
import { appStreamsOn, type AppStream, type OnWritten } from './sharing';
import { takingTurns } from './turns';
import { APP_PRIORITY, PIPE_BUF, WaitingWrites, type Piece } from './waiting-writes';

const RETRY_MS = 5;
/** A reader that returns to a long backlog must not get one long pause of the service. */
const WRITES_AT_ONCE = 256;
/** How long calls may wait for the reader, together. Reading earns the time back. */
const ALLOWANCE_MS = 250;
const BYTES_TO_EARN_A_MS = 8_192;
/** At exit, a reader that has taken nothing for this long is given up on. */
const PATIENCE_MS = 2_000;

const NEWLINE = 0x0a;

/** Bytes on their way to a descriptor: written at once if it takes them, and otherwise kept in order. */
export class StdoutBacklog {
  readonly #waiting = new WaitingWrites();
  /** What is left of the write that is under way. */
  #current: Piece | undefined;
  /** Whether the last write ended inside a line. */
  #isMidLine = false;
  /** The rest of a line that a full disk cut short. It goes before anything else. */
  #tornRest: Buffer | undefined;
  readonly #writeNow: Write;
  readonly #writeAsNode: Write;
  readonly #appStreams: AppStream[];
  #closed = false;
  #allowance = ALLOWANCE_MS;
  /** The first and the latest time that the pipe was found full, since it last took anything. */
  #full: { since: number; at: number } | undefined;
  #retry: NodeJS.Timeout | undefined;
  #inUse = false;
  #brokeOffAppWrite = false;
  #drainingSince: number | undefined;

  constructor(
    fd: number,
    stream: object,
    private readonly drop: (lines: number, reason: string) => void,
  ) {
    this.#writeNow = takingTurns(fd, writerOf(fd, stream));
    this.#writeAsNode = takingTurns(fd, (...range) => writeSync(fd, ...range));
    this.#appStreams = appStreamsOn(fd, (bytes, later) => this.#sendAppWrite(bytes, later));
  }

  get isEmpty(): boolean {
    return !this.#current && this.#waiting.count === 0;
  }

  /** The bytes of the lines that wait. */
  get size(): number {
    return this.#waiting.size + (this.#current?.lines ? this.#current.bytes.length : 0);
  }

  /** Drops what must give way to a new line, and tells whether that line may come in. */
  makeRoom(priority: Priority): boolean {
    while (this.size >= LIMITS.stdoutBacklog) {
      requireStackRoom();
      const lines = this.#waiting.giveWayTo(priority);
      if (lines === 0) return false;
      this.drop(lines, 'is not being read');
    }
    return true;
  }

  /** While lines are being logged or are waiting, the app's output goes through the backlog too. */
  setInUse(inUse: boolean): void {
    this.#inUse = inUse;
    for (const stream of this.#appStreams) stream.divert(inUse || !this.isEmpty);
  }

  /** Sends whole lines, which stand in `bytes` before `end`. What must wait is copied. */
  send(bytes: Buffer, end: number, lines: number, priority: Priority): void {
    if (this.#closed) return this.drop(lines, 'is closed');
    if (!this.isEmpty || this.#appIsWriting()) {
      return this.#waiting.add({ bytes: bytes.subarray(0, end), lines }, priority);
    }
    // A write of this size can be partial, and its rest must then be kept.
    if (end > PIPE_BUF) requireStackRoom();
    let start: number;
    try {
      start = this.#write(bytes, end);
    } catch (error) {
      return this.#lose({ bytes: bytes.subarray(0, end), lines }, error);
    }
    if (start < end) this.#current = { bytes: Buffer.from(bytes.subarray(start, end)), lines };
  }

  /** Writes some of the backlog, without waiting. */
  pump(): void {
    if (this.isEmpty) return;
    const full = this.#full;
    // Finding a pipe full costs an exception, so the tries grow further apart while it stays so.
    const isDue = !full || realNow() - full.at >= Math.min(full.at - full.since, RETRY_MS);
    // While console.log has half a line in the pipe, ours must wait.
    if (isDue && !this.#appIsWriting()) this.#writeSome();
    this.#scheduleRetry();
  }

  /** Writes until at most `size` bytes wait, for as long as the allowance lasts. */
  waitFor(size: number): void {
    if (this.size <= size || this.#allowance < 1 || this.#appIsWriting()) return;
    const deadline = realNow() + ALLOWANCE_MS;
    while (this.size > size && this.#allowance > 0 && realNow() < deadline) {
      if (!this.#writeSome()) this.#allowance -= sleep(0.1);
    }
  }

  /** For the end of the process. Blocks until all is written, for as long as the reader reads. */
  drain(): void {
    const buffered = this.#appStreams.flatMap((stream) => stream.takeBuffered());
    for (const bytes of buffered)
      this.#waiting.add({ bytes, lines: 0, onWritten() {} }, APP_PRIORITY);
    if (!this.isEmpty && !this.#current && this.#appIsWriting() && !this.#brokeOffAppWrite) {
      // libuv will never finish that write, and the next line must not continue it.
      this.#brokeOffAppWrite = true;
      this.#current = { bytes: Buffer.of(NEWLINE), lines: 0 };
    }
    // A pipe that was full long ago may since have been read, and filled again by another process.
    const since = (this.#drainingSince ??= realNow());
    while (!this.isEmpty) {
      if (this.#writeSome()) continue;
      if (this.#full && realNow() - Math.max(this.#full.since, since) > PATIENCE_MS) break;
      sleep(1);
    }
    while ((this.#current ??= this.#waiting.take()))
      this.drop(this.#endCurrent(), 'is not being read');
    try {
      if (this.#tornRest) this.#write(this.#tornRest, 0);
    } catch {
      this.#tornRest = undefined;
      this.drop(1, 'cannot be written');
    }
  }

  #appIsWriting(): boolean {
    return this.#appStreams.some((stream) => stream.isWriting);
  }

  #sendAppWrite(bytes: Buffer, later: () => OnWritten): boolean {
    let start = 0;
    try {
      // As Node would write it: an app may have asked for blocking mode.
      if (this.isEmpty) start = this.#writeAsNode(bytes, 0, bytes.length);
    } catch {
      // The pipe is full or broken. The write from the backlog finds out which.
    }
    if (start === bytes.length) return true;
    this.#waiting.add({ bytes: bytes.subarray(start), lines: 0, onWritten: later() }, APP_PRIORITY);
    this.#scheduleRetry();
    return false;
  }

  #scheduleRetry(): void {
    if (this.isEmpty) return;
    const delay = this.#full && this.#full.at - this.#full.since >= RETRY_MS ? RETRY_MS : 1;
    this.#retry ??= detach(() => setRealTimeout(this.#onRetry, delay).unref());
    // Lines never keep the process alive. The app's own output does, as it would in Node's hands.
    if (this.#current?.onWritten || this.#waiting.hasAppWrites) this.#retry.ref();
  }

  readonly #onRetry = (): void => {
    this.#retry = undefined;
    this.pump();
    this.setInUse(this.#inUse);
  };

  /** Returns `false` if it stopped because the pipe is full. */
  #writeSome(): boolean {
    requireStackRoom();
    for (let count = 0; count < WRITES_AT_ONCE; count++) {
      const piece = (this.#current ??= this.#waiting.take());
      if (!piece) break;
      try {
        const written = this.#write(piece.bytes, piece.bytes.length);
        piece.bytes = piece.bytes.subarray(written);
        if (piece.bytes.length === 0) this.#endCurrent();
        else if (written === 0) return false;
      } catch (error) {
        rethrowOverflow(error);
        this.#endCurrent();
        this.#lose(piece, error);
      }
    }
    return true;
  }

  /** Returns how many lines the piece had left. */
  #endCurrent(): number {
    const piece = this.#current!;
    this.#current = undefined;
    piece.onWritten?.(piece.bytes);
    return linesLeft(piece);
  }

  /** Returns how many of the bytes before `end` were written: none if the pipe is full. */
  #write(bytes: Buffer, end: number): number {
    let written = 0;
    try {
      while (this.#tornRest) {
        const rest = this.#tornRest.subarray(
          this.#writeNow(this.#tornRest, 0, this.#tornRest.length),
        );
        this.#tornRest = rest.length > 0 ? rest : undefined;
      }
      written = this.#writeNow(bytes, 0, end);
    } catch (error) {
      // Not a regular expression: V8 can abort the process if it compiles one at the very end of the stack.
      const code = peek(error, 'code');
      if (code !== 'EAGAIN' && code !== 'EINTR') throw error;
    }
    if (written > 0) this.#isMidLine = bytes[written - 1] !== NEWLINE;
    this.#allowance = Math.min(this.#allowance + written / BYTES_TO_EARN_A_MS, ALLOWANCE_MS);
    const at = written === 0 && end > 0 && realNow();
    this.#full = at === false ? undefined : { since: this.#full?.since ?? at, at };
    return written;
  }

  #lose(piece: Piece, error: unknown): void {
    rethrowOverflow(error);
    const { code } = error as NodeJS.ErrnoException;
    // A full disk can recover. A closed pipe cannot.
    this.#closed = code === 'EPIPE' || code === 'EBADF';
    const isTorn = this.#isMidLine && piece.lines > 0 && !this.#closed;
    if (isTorn)
      this.#tornRest = Buffer.from(piece.bytes.subarray(0, piece.bytes.indexOf(NEWLINE) + 1));
    this.#isMidLine = false;
    this.drop(linesLeft(piece) - Number(isTorn), `cannot be written (${code})`);
  }
}

/** After a stack overflow the same lines are sent again. While V8 compiles a regular expression, it is a SyntaxError. */
function rethrowOverflow(error: unknown): void {
  if (error instanceof RangeError || error instanceof SyntaxError) throw error;
}

/** A part of the piece may have been written. A line in the readable form can have several breaks. */
function linesLeft({ bytes, lines }: Piece): number {
  let count = 0;
  for (let at = 0; count < lines && (at = bytes.indexOf(NEWLINE, at) + 1) > 0;) count++;
  return count;
}

/** Blocks this thread. Returns how long it took. */
function sleep(ms: number): number {
  const before = realNow();
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
  return realNow() - before;
}
