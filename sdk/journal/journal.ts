import { LIMITS } from '../base/limits';
import { losses } from '../base/losses';
import { clearRealTimeout, setRealImmediate, setRealInterval } from '../base/real-time';
import type { Config } from '../config/config';
import type { HeldLine } from '../context/buffer-pools';
import { openUnits, type Unit, type UnitJournal } from '../context/unit';
import { memoryLimit } from '../health/memory';
import type { Draft } from '../lines/draft';
import { previewLine } from '../lines/publish';
import { detach } from '../otel/active-context';
import { guarded, warnOnce } from '../runtime/warnings';
import { ByteWriter } from '../values/byte-writer';
import {
  heldLineText,
  writeBareOpen,
  writeBeat,
  writeChange,
  writeEnd,
  writeFileHeader,
  writeHold,
  writeOpen,
} from './encode';
import { whyOff } from './folder';
import { JournalFile } from './journal-file';

const BEAT_MS = 1_000;
/** A file is rewritten at this size, or at twice the size of its open units if that is more. */
const REWRITE_BYTES = 512 * 1024;
/** Numbers start again here, so that they stay among V8's small integers. */
const MAX_ID = 2 ** 30 - 1;

const render = guarded('put a held line in the journal', (draft: Draft, unit: Unit) => {
  const line = previewLine(draft.clone(), unit);
  return line && heldLineText(line);
});

/**
 * Keeps a file of this thread's open units. An arrival or a held line is written at once. Changes and
 * endings wait for the next write or the end of the turn, so a busy server makes one system call a request.
 */
export class Journal implements UnitJournal {
  #out = new ByteWriter();
  /** `undefined` before the first unit, and after a failure until the next beat. */
  #file: JournalFile | undefined;
  #rewriteAt = REWRITE_BYTES;
  #lastId = 0;
  #timer: NodeJS.Timeout | undefined;
  #isTurnEndDue = false;
  #isRewriting = false;
  readonly #changed: (Unit | undefined)[] = [];
  #changedCount = 0;
  readonly #lineTexts = new WeakMap<HeldLine, string>();
  readonly #memoryLimit: number | undefined;

  /** `findPath` gives the file's path, or `undefined` once the process is ending. */
  constructor(
    private readonly config: Config,
    private readonly findPath: () => string | undefined,
  ) {
    this.#memoryLimit = memoryLimit(config);
  }

  opened(unit: Unit): void {
    unit.journalId = this.#lastId = (this.#lastId % MAX_ID) + 1;
    try {
      if (!this.#timer) return this.#begin();
      if (!this.#file) return void losses.journalEntries++;
      writeOpen(this.#out, unit);
      this.#write();
      // Some routes are found only by asking the request, after its handlers have had their turn.
      if (unit.work!.describeEarly) this.changed(unit);
    } catch (error) {
      losses.journalEntries++;
      this.#fail(error);
    }
  }

  changed(unit: Unit): void {
    if (!this.#lists(unit) || unit.isJournalBehind) return;
    unit.isJournalBehind = true;
    this.#changed[this.#changedCount++] = unit;
    this.#awaitTurnEnd();
  }

  held(unit: Unit, line: HeldLine): void {
    if (this.config.journal !== 'lines' || unit.journalId === 0) return;
    // A line that is too large for the unit's buffer is not held.
    const text = unit.held.peek().items.at(-1) === line && render(line as Draft, unit);
    if (!text) return;
    this.#lineTexts.set(line, text);
    if (!this.#file) return void losses.journalEntries++;
    try {
      writeHold(this.#out, unit, text);
      this.#write();
    } catch (error) {
      losses.journalEntries++;
      this.#fail(error);
    }
  }

  ended(unit: Unit): void {
    if (this.#lists(unit)) {
      writeEnd(this.#out, unit);
      this.#awaitTurnEnd();
    }
    unit.journalId = 0;
  }

  /** Removes the file. */
  stop(): void {
    clearRealTimeout(this.#timer);
    this.#file?.remove();
    this.#file = undefined;
  }

  #lists(unit: Unit): boolean {
    return this.#file !== undefined && unit.journalId !== 0;
  }

  #begin(): void {
    this.#timer = detach(() => setRealInterval(this.#beat, BEAT_MS).unref());
    this.#rewrite();
    for (const unit of openUnits.values()) this.changed(unit);
  }

  #awaitTurnEnd(): void {
    if (this.#isTurnEndDue) return;
    this.#isTurnEndDue = true;
    setRealImmediate(this.#endTurn);
  }

  readonly #endTurn = (): void => {
    for (let at = 0; at < this.#changedCount; at++) {
      const unit = this.#changed[at]!;
      this.#changed[at] = undefined;
      try {
        if (this.#lists(unit)) writeChange(this.#out, unit, this.config.journal === 'lines');
      } catch (error) {
        this.#fail(error);
      }
      // Only now, since describing a request may set its route, which is then in that record already.
      unit.isJournalBehind = false;
    }
    this.#changedCount = 0;
    this.#isTurnEndDue = false;
    try {
      this.#write();
    } catch (error) {
      this.#fail(error);
    }
  };

  readonly #beat = (): void => {
    try {
      if (!this.#file || this.#file.isGone) return this.#rewrite();
      writeBeat(this.#out, this.#memoryLimit);
      this.#write();
    } catch (error) {
      this.#fail(error);
    }
  };

  #write(): void {
    const file = this.#file;
    if (!file || this.#isRewriting) return;
    if (file.size + this.#out.length > this.#rewriteAt) return this.#rewrite();
    file.append(this.#out);
    this.#out.length = 0;
  }

  /** Starts a new file that has only the open units. If they do not all fit, the oldest have priority. */
  #rewrite(): void {
    const path = this.findPath();
    if (!path) return this.stop();
    this.#isRewriting = true;
    const out = this.#out;
    out.length = 0;
    writeFileHeader(out, this.config.service.version);
    writeBeat(out, this.#memoryLimit);
    const units = openUnits.values().filter((unit) => unit.journalId !== 0);
    for (const unit of units) (this.#hasRoom() ? writeOpen : writeBareOpen)(out, unit);
    if (this.config.journal === 'lines') for (const unit of units) this.#rewriteLines(unit);
    const old = this.#file;
    this.#file = new JournalFile(path, out);
    old?.close();
    this.#rewriteAt = Math.max(REWRITE_BYTES, 2 * out.length);
    this.#isRewriting = false;
    // A buffer that has grown for a crowd of units is not kept.
    if (out.bytes.length > REWRITE_BYTES) this.#out = new ByteWriter();
    else out.length = 0;
  }

  #rewriteLines(unit: Unit): void {
    for (const line of unit.held.peek().items) {
      const text = this.#lineTexts.get(line);
      if (text && this.#hasRoom()) writeHold(this.#out, unit, text);
    }
  }

  /** Counts the entry that there is no room for. */
  #hasRoom(): boolean {
    if (this.#out.length < LIMITS.journalUnits) return true;
    losses.journalEntries++;
    return false;
  }

  /** A journal that has missed an ending would report a unit that was not open, so the file goes. */
  #fail(error: unknown): void {
    this.#file?.remove();
    this.#file = undefined;
    this.#isRewriting = false;
    this.#out.length = 0;
    warnOnce('journal', whyOff(error));
  }
}
