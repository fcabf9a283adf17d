// Remembers which database or HTTP call an error came from, for its fingerprint. A driver makes its errors
// as it reads a socket, so their stacks look alike whichever call has failed.
import type { Context } from '@opentelemetry/api';
import { ownCopy } from '../base/own-copy';
import { isObject, peek } from '../base/property';
import type { ErrorNotes } from '../context/error-notes';
import { scopeOf } from '../context/scope';
import { causeChain, errorMessage } from '../values/error-parts';

const MAX_CALLS = 8;
const MESSAGE_KEPT = 200;
/** A number that stands by itself, as in the table `events_2026_12`, and not in `users_v2`. */
const NUMBER = /(?<![a-z\d])\d+/gi;
/** The part of a path that names what is asked for: its first segment, after any `api` and version. */
const RESOURCE = /^(?:\/(?:api|v\d+))*(?:\/[a-z_-]{1,24}(?=[/?#]|$))?/i;

interface FailedCall {
  readonly name: string;
  /** Weak, since a timer can keep an ended unit for long. */
  readonly error?: WeakRef<object>;
  readonly message?: string;
  readonly status?: number;
}

/** The latest failed calls of each unit, latest first. */
const failedCalls = new WeakMap<ErrorNotes, FailedCall[]>();

/** Notes that a database call, such as `SELECT orders`, has failed with `error`. */
export function noteFailedQuery(context: Context, name: string, error: unknown): void {
  note(context, name.replace(NUMBER, '*'), error);
}

/** The same for an HTTP call. `failure` is its error, or the status that it was answered with. */
export function noteFailedRequest(
  context: Context,
  method: string,
  { host, path }: { host: string; path: string },
  failure: unknown,
): void {
  // Addresses, ports and numbered hosts change from one deployment to the next.
  const service = host.includes(':') || /\d/.test(host) ? '*' : host;
  note(context, `${method} ${service}${RESOURCE.exec(path)![0]}`, failure);
}

function note(context: Context, name: string, failure: unknown): void {
  const { errorNotes } = scopeOf(context);
  // MongoDB reports a failed write inside its answer, and the driver then makes an error of `errmsg`.
  const message = peek(failure, 'message') ?? peek(failure, 'errmsg');
  const call: FailedCall = {
    name,
    error: isObject(failure) ? new WeakRef(failure) : undefined,
    message: typeof message === 'string' ? ownCopy(message.slice(0, MESSAGE_KEPT)) : undefined,
    status: typeof failure === 'number' ? failure : undefined,
  };
  failedCalls.set(errorNotes, [call, ...(failedCalls.get(errorNotes) ?? [])].slice(0, MAX_CALLS));
}

/**
 * The name of the call that `thrown` came from. Most wrappers keep the driver's error, as their `cause`
 * or, in Sequelize and TypeORM, under a name of their own. Others only copy its message, as mysql2's
 * promises do. A client such as axios makes its own error of a status.
 */
export function failedCallOf(thrown: unknown, errorNotes: ErrorNotes): string | undefined {
  const calls = failedCalls.get(errorNotes);
  if (!calls) return undefined;
  const links = causeChain(thrown)
    .flatMap((link) => [link, peek(link, 'original'), peek(link, 'driverError')])
    .filter(isObject);
  const isCopyOf = (link: object, { message, status }: FailedCall): boolean =>
    status === undefined
      ? !!message && !!errorMessage(link)?.includes(message)
      : ['status', 'statusCode'].some((key) => peek(peek(link, 'response'), key) === status);
  const call =
    calls.find(({ error }) => links.includes(error?.deref() as object)) ??
    calls.find((each) => links.some((link) => isCopyOf(link, each)));
  return call?.name;
}
