/** V8 needs 40 KiB of stack to compile a function at its first call. As arguments, these take 48 KiB. */
const ARGUMENTS = new Array<undefined>(6_144).fill(undefined);

const ignore = (): void => undefined;

/**
 * Throws a RangeError if the stack is nearly full, as it is when a runaway recursion logs. Call it before
 * a change of several steps, which an overflow would otherwise leave half done.
 */
export function requireStackRoom(): void {
  Reflect.apply(ignore, undefined, ARGUMENTS);
}
