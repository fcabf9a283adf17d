import { Priority } from '../base/priority';
import { realNow } from '../base/real-time';

const WINDOW_MS = 60_000;
const MAX_TEXTS = 4_096;
const HASHED_LENGTH = 2_000;
const PATTERN_LENGTH = 200;
/** Quoted text, and words with a digit or an `@`. */
const DATA = /"[^"]*"|\B'[^']*'|[\w.-]*[\d@][\w.-]*/g;

/** The texts of the last one or two minutes, as hashes, so that it keeps none of them alive. */
class RecentTexts {
  #newer = new Set<number>();
  #older = new Set<number>();
  #since = 0;

  /** Returns whether the text is new. */
  add(text: string): boolean {
    const age = realNow() - this.#since;
    if (age > WINDOW_MS || this.#newer.size >= MAX_TEXTS) {
      this.#older = age > 2 * WINDOW_MS ? new Set() : this.#newer;
      this.#newer = new Set();
      this.#since += age;
    }
    const hash = hashOf(text);
    if (this.#newer.has(hash) || this.#older.has(hash)) return false;
    this.#newer.add(hash);
    return true;
  }
}

// Two tables, so that a flood of variants does not make the known kinds look new.
const [kinds, variants] = [new RecentTexts(), new RecentTexts()];

/**
 * Notes an error and returns its priority. Its kind is its fingerprint, or else its text without the data.
 * Each `place`, such as lines or the spans of one name, has its own first error of a kind.
 */
export function priorityOfError(place: string, fingerprint: unknown, text: string): Priority {
  const kind = `${patternOf(place)}\n${typeof fingerprint === 'string' ? fingerprint : patternOf(text)}`;
  const [isNewKind, isNewText] = [kinds.add(kind), variants.add(`${kind}\n${text}`)];
  return isNewKind ? Priority.FIRST : isNewText ? Priority.VARIANT : Priority.REPEAT;
}

/** The start of a text, with a `*` for each number, id and quotation. */
export function patternOf(text: string): string {
  return text.slice(0, PATTERN_LENGTH).replace(DATA, '*');
}

/** 32-bit FNV-1a. */
function hashOf(text: string): number {
  let hash = 0x811c9dc5;
  for (let at = Math.min(text.length, HASHED_LENGTH); at-- > 0;) {
    hash = Math.imul(hash ^ text.charCodeAt(at), 0x01000193);
  }
  return hash;
}
