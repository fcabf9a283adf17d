import type { JsonObject } from '../../values/json';
import type { SavedLine } from '../read/saved-line';
import type { Paint } from '../../base/terminal-text';

/** What `why` was asked. It is given every line, and answers once. */
export interface Question {
  /** Whether a row could matter. Most of the time of reading goes to parsing. */
  isWorthParsing(text: string): boolean;
  add(line: SavedLine): void;
  answer(paint: Paint): Answer;
}

export interface Answer {
  readonly json: JsonObject;
  readonly rows: string[];
  /** Why the input cannot answer the question. */
  readonly problem?: string;
  /** What did not fit in memory. */
  readonly warning?: string | false;
}

/** `--field`, `--since` and `--until`. */
export interface Filters {
  hasFields(line: SavedLine): boolean;
  isInRange(time: number): boolean;
}
