import type { Writable } from 'node:stream';
import { LIMITS } from '../../base/limits';
import { losses } from '../../base/losses';
import { Priority } from '../../base/priority';
import { realNow, setRealImmediate } from '../../base/real-time';
import { TurnBatch } from '../../base/turn-batch';
import type { StreamName } from '../../config/log-config';
import { isFlat, type Line } from '../../lines/line';
import { writing } from '../../lines/publish';
import { warnOnce } from '../../runtime/warnings';
import { ByteWriter } from '../../values/byte-writer';
import { lineJson, writeLineJson } from '../line-json';
import { StdoutBacklog } from './backlog';
import { descriptorStats } from './descriptor';
import { PIPE_BUF } from './waiting-writes';

// Lines go straight to the descriptor. process.stdout would buffer a slow pipe without limit, lose
// that buffer on process.exit(), and crash the process when the pipe closes. With
// LOG_STREAM=stderr, all that this folder says of stdout holds for stderr.

/** A file takes a write of any size whole. */
const FILE_BATCH = 65_536;
/** Lines in Node's own buffer cannot give way, so there each priority has this much more room. */
const RESERVE = 256 * 1024;
/** Logging this much this fast can outrun a healthy reader, which is then worth a wait. */
const FLOOD = { size: 1 << 20, ms: 250 };
const NEWLINE = 0x0a;

type Writer = Pick<Writable, 'write'>;

/** Gathers the lines of one turn of the event loop into batches, and picks the way out for each. */
class Stdout {
  /** Read again at each turn, since a test runner may replace it. */
  #stream: typeof process.stdout | typeof process.stderr;
  #stock: Writer;
  readonly #fd: number;
  readonly #backlog: StdoutBacklog;
  readonly #batchSize: number;
  readonly #unencoded = new TurnBatch<Line>((line) => this.#take(line, line.priority));
  /** A line counts only once it is whole. Bytes after `#batchEnd` are left from a stack overflow. */
  readonly #batch = new ByteWriter();
  #batchEnd = 0;
  #lastLineAt = 0;
  #batchLines = 0;
  #batchPriority: Priority = Priority.ROUTINE;
  #pace = { size: 0, since: 0, isFlood: false };
  #inTurn = false;
  #flushing = false;
  #inReplacedWrite = false;

  constructor(private readonly name: StreamName) {
    this.#fd = name === 'stdout' ? 1 : 2;
    this.#stream = process[name];
    this.#stock = Object.getPrototypeOf(this.#stream) as Writer;
    this.#backlog = new StdoutBacklog(this.#fd, this.#stream, this.#drop);
    this.#batchSize = descriptorStats(this.#fd)?.isFile() ? FILE_BATCH : PIPE_BUF;
  }

  write(line: Line | string, batched: boolean, priority: Priority): void {
    let isTaken = false;
    try {
      if (!this.#inTurn) this.#beginTurn();
      // Test runners and PM2 replace `write`, and take each call for one record. What a replacement
      // logs itself goes past it, or it would never end.
      const isReplaced = this.#stream.write !== this.#stock.write && !this.#inReplacedWrite;
      if (!isReplaced && batched && typeof line !== 'string' && isFlat(line)) {
        const isDue = this.#unencoded.add(line, line.time);
        isTaken = true;
        if (isDue) this.#unencoded.run();
      } else {
        this.#unencoded.run();
        if (isReplaced) this.#writeReplaced(line, priority);
        else this.#take(line, priority);
        isTaken = true;
      }

      if (phase === 'exiting') return this.drain();
      if (phase === 'idle') this.#endTurn();
      if (batched) return;
      this.#flush();
      this.#backlog.waitFor(0);
    } catch (error) {
      // The stack has overflowed, so no function can be called here.
      if (!(error instanceof RangeError || error instanceof SyntaxError)) throw error;
      if (!isTaken) losses.stdoutLines++;
    }
  }

  /** Writes what it can, and tells whether anything is left. */
  pump(): boolean {
    this.#flush();
    this.#backlog.pump();
    return !this.#backlog.isEmpty;
  }

  drain(): void {
    this.#flush();
    this.#backlog.drain();
  }

  #beginTurn(): void {
    this.#stream = process[this.name];
    this.#stock = Object.getPrototypeOf(this.#stream) as Writer;
    if (phase === 'running') setRealImmediate(this.#endTurn);
    this.#backlog.setInUse((this.#inTurn = true));
  }

  readonly #endTurn = (): void => {
    this.#inTurn = false;
    this.#flush();
    this.#backlog.setInUse(this.#inTurn);
  };

  /** The line is added last, so that it can be taken again if the stack overflows in here. */
  #take(line: Line | string, priority: Priority): void {
    this.#sendFullBatch();
    if (this.#hasRoomFor(priority)) this.#addToBatch(line, priority);
    else this.#drop(1, 'is not being read');
  }

  #hasRoomFor(priority: Priority): boolean {
    const backlog = this.#backlog;
    if (backlog.isEmpty) return true;
    // A batch waits, and is dropped, as a whole. So once there is a backlog, it has only one priority.
    if (priority !== this.#batchPriority) this.#flush();
    if (backlog.size < LIMITS.stdoutBacklog) return true;
    backlog.pump();
    if (this.#pace.isFlood) backlog.waitFor(LIMITS.stdoutBacklog - 1);
    return backlog.makeRoom(priority);
  }

  #addToBatch(line: Line | string, priority: Priority): void {
    const batch = this.#batch;
    batch.length = this.#batchEnd;
    if (typeof line === 'string') batch.putText(line);
    else writeLineJson(batch, line);
    batch.putByte(NEWLINE);
    if (priority > this.#batchPriority) this.#batchPriority = priority;
    this.#lastLineAt = this.#batchEnd;
    this.#batchEnd = batch.length;
    this.#batchLines++;
  }

  #flush(): void {
    this.#unencoded.run();
    this.#sendFullBatch();
    this.#send(this.#batchEnd, this.#batchLines);
  }

  /** The line that did not fit starts the next batch. */
  #sendFullBatch(): void {
    if (this.#batchEnd > this.#batchSize) this.#send(this.#lastLineAt, this.#batchLines - 1);
  }

  /** Sends the lines before `end`. If the stack overflows in here, they stay in the batch. */
  #send(end: number, lines: number): void {
    const { bytes } = this.#batch;
    const priority = this.#batchPriority;
    // A warning goes to `console.error`, which an app may have made log. That line joins the next batch.
    if (lines === 0 || this.#flushing) return;
    if ((this.#pace.size += end) >= FLOOD.size) {
      this.#pace = { size: 0, since: realNow(), isFlood: realNow() - this.#pace.since < FLOOD.ms };
    }
    this.#flushing = true;
    try {
      // Terminals and worker threads need the stream.
      if (!this.#stream.isTTY && this.#stream.fd === this.#fd)
        this.#backlog.send(bytes, end, lines, priority);
      else this.#writeToStream(this.#stock, bytes.toString('utf8', 0, end), lines, priority);
    } finally {
      this.#flushing = false;
    }
    this.#batchEnd -= end;
    this.#lastLineAt -= end;
    this.#batchLines -= lines;
    if (this.#batchLines > 0) this.#batch.bytes.copyWithin(0, end, end + this.#batchEnd);
    else this.#batchPriority = Priority.ROUTINE;
    this.#backlog.pump();
  }

  #writeReplaced(line: Line | string, priority: Priority): void {
    this.pump();
    this.#inReplacedWrite = true;
    try {
      this.#writeToStream(
        this.#stream,
        `${typeof line === 'string' ? line : lineJson(line)}\n`,
        1,
        priority,
      );
    } finally {
      this.#inReplacedWrite = false;
    }
  }

  #writeToStream(writer: Writer, text: string, lines: number, priority: Priority): void {
    const stream = this.#stream;
    if (stream.writableLength >= LIMITS.stdoutBacklog + priority * RESERVE)
      return this.#drop(lines, 'is not being read');
    const onWritten = (error?: Error | null): void => {
      if (error && stream.listenerCount('error') === 0) stream.once('error', () => undefined);
      if (error) this.#drop(lines, 'is closed');
    };
    // A batch may be written in any unit's context, and is no text that this unit has printed.
    writing.depth++;
    try {
      (writer.write as (...args: unknown[]) => unknown).call(stream, text, onWritten);
    } catch {
      this.#drop(lines, 'cannot be written');
    } finally {
      writing.depth--;
    }
  }

  readonly #drop = (lines: number, reason: string): void => {
    losses.stdoutLines += lines;
    const message = `${this.name} ${reason}, so lines are dropped. stats().lost.stdoutLines counts them.`;
    if (lines > 0) warnOnce(this.name, message);
  };
}

/** Each is made with its first line. */
const outputs: Partial<Record<StreamName, Stdout>> = {};
/** Once the loop is idle, a scheduled write would revive it, and a 'beforeExit' handler that logs would never end. */
let phase: 'running' | 'idle' | 'exiting' = 'running';

/**
 * A batch is written when it is full, and at the latest when this turn of the event loop ends. A line
 * that is not `batched` is written now, with all before it.
 */
export function writeStdout(
  line: Line | string,
  batched: boolean,
  priority: Priority = Priority.ROUTINE,
  name: StreamName = 'stdout',
): void {
  (outputs[name] ??= new Stdout(name)).write(line, batched, priority);
}

/** Writes what it can, and tells whether anything is left. */
export function stdoutIsWriting(): boolean {
  return Object.values(outputs).filter((output) => output.pump()).length > 0;
}

/** For the end of the process. Blocks until all is written, for as long as the reader reads. */
export function drainStdout(): void {
  for (const output of Object.values(outputs)) output.drain();
}

export function drainStdoutOnExit(): void {
  if (process.listeners('exit').includes(onExit)) return;
  process.on('exit', onExit).prependListener('beforeExit', () => (phase = 'idle'));
}

function onExit(): void {
  phase = 'exiting';
  drainStdout();
}
