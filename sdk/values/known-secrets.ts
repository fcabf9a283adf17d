import { REDACTED } from '../redact/policy';

/** A shorter text would be found by chance in harmless words and numbers. */
const SHORTEST = 4;
/** The same for one word of a value, such as the token in `Bearer <token>`. */
const SHORTEST_WORD = 8;
const MAX_DEPTH = 3;
const MAX_FINDS = 100;

/**
 * The secrets that were found in one log call. The app's code can put one into a text where no
 * rule would recognise it, as `describe()` does when it returns `${this.user}/${this.password}`.
 */
export class KnownSecrets {
  readonly #finds: [given: unknown, hidden: string][] = [];

  /** `hidden` is the mark, or the text with marks, that is shown in place of `given`. */
  add(given: unknown, hidden: string): void {
    if (this.#finds.length < MAX_FINDS) this.#finds.push([given, hidden]);
  }

  removeFrom(text: string): string {
    return this.#finds
      .flatMap(([given, hidden]) =>
        hidden === REDACTED ? textsIn(given, 0) : piecesUnderMarks(String(given), hidden),
      )
      .filter((secret) => secret.length >= SHORTEST && !REDACTED.includes(secret))
      .sort((one, other) => other.length - one.length)
      .reduce((rest, secret) => rest.replaceAll(secret, REDACTED), text);
  }
}

function textsIn(value: unknown, depth: number): string[] {
  if (typeof value === 'number') return [String(value)];
  if (typeof value === 'string')
    return [value, ...value.split(/[\s;=,]+/).filter((word) => word.length >= SHORTEST_WORD)];
  if (typeof value !== 'object' || !value || ArrayBuffer.isView(value) || depth >= MAX_DEPTH)
    return [];
  return Object.values(Object.getOwnPropertyDescriptors(value))
    .slice(0, MAX_FINDS)
    .flatMap((property) => textsIn(property.value, depth + 1));
}

/** What `given` has in the places where `hidden` has marks. */
function piecesUnderMarks(given: string, hidden: string): string[] {
  const [first, ...kept] = hidden.split(REDACTED);
  let start = first!.length;
  return kept.map((after) => {
    const end = after ? given.indexOf(after, start) : given.length;
    const piece = end < 0 ? '' : given.slice(start, end);
    start = end + after.length;
    return piece;
  });
}
