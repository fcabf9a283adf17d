import { losses } from '../values/losses';

/** Bounds on the lines that are held for replay. */
export interface ReplayOptions {
  /** Lines a unit of work. Default 100. */
  maxLines?: number;
  /** Size of a unit's lines. Default 64 KiB. */
  maxBytes?: number;
  /** Size of all held lines in the process. Default 16 MiB. */
  maxProcessBytes?: number;
}

const DEFAULTS = { enabled: true, maxLines: 100, maxBytes: 65_536, maxProcessBytes: 16 << 20 };

export const replay = { ...DEFAULTS };

export function configureReplay(option: ReplayOptions | boolean = true): void {
  const bounds = typeof option === 'object' ? option : {};
  replay.enabled = option !== false;
  replay.maxLines = bounds.maxLines ?? DEFAULTS.maxLines;
  replay.maxBytes = bounds.maxBytes ?? DEFAULTS.maxBytes;
  replay.maxProcessBytes = bounds.maxProcessBytes ?? DEFAULTS.maxProcessBytes;
}

export interface HeldLine {
  readonly size: number;
}

let processSize = 0;
/** The lists that have lines, oldest first. A unit that never ends gives way to newer ones. */
const holders = new Set<HeldLines>();

/** The latest lines below the level that one unit of work logged. */
export class HeldLines {
  #lines: HeldLine[] = [];
  #size = 0;
  #dropped = 0;

  add(line: HeldLine): void {
    // A line that can never fit must not push out the others first.
    if (line.size > Math.min(replay.maxBytes, replay.maxProcessBytes)) return this.countDrop();
    if (this.#lines.push(line) === 1) holders.add(this);
    this.grow(line.size);
    while (this.#lines.length > replay.maxLines || this.#size > replay.maxBytes) this.dropOldest();
    while (processSize > replay.maxProcessBytes) holders.values().next().value!.dropOldest();
  }

  /** Empties the list. */
  take(): { lines: HeldLine[]; dropped: number } {
    const taken = { lines: this.#lines, dropped: this.#dropped };
    if (this.#lines.length > 0) holders.delete(this);
    this.grow(-this.#size);
    this.#lines = [];
    this.#dropped = 0;
    return taken;
  }

  private dropOldest(): void {
    this.grow(-this.#lines.shift()!.size);
    if (this.#lines.length === 0) holders.delete(this);
    this.countDrop();
  }

  private grow(size: number): void {
    this.#size += size;
    processSize += size;
  }

  private countDrop(): void {
    this.#dropped++;
    losses.heldLines++;
  }
}
