// A logger's stream may write a line long after the log call. By then `writing.depth` is back at zero,
// so the context says that the text is a record already, and must not be exported as a printed line.
import { createContextKey, type Context } from '@opentelemetry/api';
import { activeContext, runIn } from '../otel/active-context';
import { runtime } from '../runtime/runtime';

const LOG_OUTPUT = createContextKey('spanlog log output');

/** Runs `fn`, which hands a line that spanlog exports to the streams or transports of the app's logger. */
export function asLogOutput<Args extends unknown[], T>(fn: (...args: Args) => T, ...args: Args): T {
  if (!runtime().config.printed) return fn(...args);
  return runIn(activeContext().setValue(LOG_OUTPUT, true), fn, ...args);
}

export function isLogOutput(context: Context): boolean {
  return context.getValue(LOG_OUTPUT) === true;
}
