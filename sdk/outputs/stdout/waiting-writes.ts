import { giveWay, PRIORITY_COUNT, type Priority } from '../../base/priority';
import type { OnWritten } from './sharing';

/** A pipe takes this much whole, so lines of processes that share it do not mix. */
export const PIPE_BUF = 4_096;

/** One write: whole lines, or with `onWritten` the app's own output. */
export interface Piece {
  bytes: Buffer;
  lines: number;
  readonly onWritten?: OnWritten | undefined;
}

/** Pieces of one priority that share a buffer. So there are a few thousand at most, and `shift` stays cheap. */
interface Chunk {
  readonly bytes: Buffer;
  readonly onWritten: OnWritten | undefined;
  start: number;
  end: number;
  /** For each piece: its place in the order of all pieces, its size, and its lines. */
  readonly marks: number[];
}

/** The app's own output is never dropped. */
export const APP_PRIORITY = PRIORITY_COUNT;

/** Pieces that leave in the order of their coming, and are dropped by priority. */
export class WaitingWrites {
  count = 0;
  /** The bytes of the lines. */
  size = 0;
  readonly #lanes = Array.from({ length: APP_PRIORITY + 1 }, (): Chunk[] => []);
  #lastSerial = 0;

  get hasAppWrites(): boolean {
    return this.#lanes[APP_PRIORITY]!.length > 0;
  }

  /** Keeps a copy of the bytes. */
  add({ bytes, lines, onWritten }: Piece, priority: Priority): void {
    const { length } = bytes;
    const lane = this.#lanes[priority]!;
    let chunk = lane.at(-1);
    const isNew = !chunk || onWritten || chunk.end + length > chunk.bytes.length;
    if (!chunk || isNew) {
      // A short piece leaves room for the next ones.
      const size = length < PIPE_BUF / 2 && !onWritten ? PIPE_BUF : length;
      chunk = { bytes: Buffer.allocUnsafeSlow(size), onWritten, start: 0, end: 0, marks: [] };
    }
    chunk.end += bytes.copy(chunk.bytes, chunk.end);
    chunk.marks.push(++this.#lastSerial, length, lines);
    if (isNew) lane.push(chunk);
    this.count++;
    if (!onWritten) this.size += length;
  }

  /** Takes the oldest piece, joined with the lines after it that fit in one write. */
  take(): Piece | undefined {
    const parts: Buffer[] = [];
    let [size, lines] = [0, 0];
    for (let lane; (lane = this.#oldestLane());) {
      const chunk = lane[0]!;
      const { onWritten } = chunk;
      const length = chunk.marks[1]!;
      if (parts.length > 0 && (onWritten || size + length > PIPE_BUF)) break;
      parts.push(chunk.bytes.subarray(chunk.start, (chunk.start += length)));
      lines += chunk.marks.splice(0, 3)[2]!;
      if (chunk.marks.length === 0) lane.shift();
      this.count--;
      if (onWritten) return { bytes: parts[0]!, lines, onWritten };
      size += length;
      this.size -= length;
    }
    return parts[0] && { bytes: parts[1] ? Buffer.concat(parts) : parts[0], lines };
  }

  /** Drops some lines for one of `priority`, and returns how many. None means that the new line must go. */
  giveWayTo(priority: Priority): number {
    let lines = 0;
    for (const { start, end, marks } of giveWay(this.#lanes, priority)) {
      this.count -= marks.length / 3;
      this.size -= end - start;
      for (let at = 2; at < marks.length; at += 3) lines += marks[at]!;
    }
    return lines;
  }

  #oldestLane(): Chunk[] | undefined {
    let oldest: Chunk[] | undefined;
    for (const lane of this.#lanes) {
      if (lane[0] && !(oldest && oldest[0]!.marks[0]! < lane[0].marks[0]!)) oldest = lane;
    }
    return oldest;
  }
}
