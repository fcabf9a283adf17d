/**
 * Runs `fn` while `new Date()` and `Date.now()` give `time`. A held line is formatted when it is
 * replayed, and must still show the time of its call. `format.timestamp({ format })` and the app's own
 * formats read the clock themselves, and winston has no way to give them another time.
 */
export function atTime<Result>(time: number, fn: () => Result): Result {
  const real = Date;
  // Code that keeps this Date, such as a module that a format loads, gets the true time afterwards.
  let isRunning = true;
  const now = (): number => (isRunning ? time : real.now());
  const stopped = new Proxy(real, {
    construct: (_, args, type): object =>
      Reflect.construct(real, args.length > 0 ? args : [now()], type) as object,
    apply: (): string => new real(now()).toString(),
    get: (_, key): unknown => (key === 'now' ? now : Reflect.get(real, key)),
  });
  const { constructor } = real.prototype;
  Reflect.set(globalThis, 'Date', stopped);
  // Code that copies or prints values often knows a date by `value.constructor === Date`.
  if (constructor === real) Reflect.set(real.prototype, 'constructor', stopped);
  try {
    return fn();
  } finally {
    isRunning = false;
    Reflect.set(globalThis, 'Date', real);
    Reflect.set(real.prototype, 'constructor', constructor);
  }
}
