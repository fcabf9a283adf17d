import {
  SpanKind,
  SpanStatusCode,
  trace,
  type Attributes,
  type Context,
  type Span,
} from '@opentelemetry/api';
import { peek } from '../../base/property';
import { scopeOf } from '../../context/scope';
import { noteFailedQuery } from '../../errors/failed-calls';
import { otherTracerFollowsLibraries } from '../../http/other-tracers';
import { runIn } from '../../otel/active-context';
import { isUntraced, startSpan } from '../../otel/tracer';
import { guarded } from '../../runtime/warnings';
import { errorType } from '../../values/error-parts';

export interface Server {
  readonly system: 'postgresql' | 'mysql' | 'mongodb' | 'redis';
  readonly host?: unknown;
  readonly port?: unknown;
  readonly database?: unknown;
}

/** What a call does. No part of it may hold one of the app's values. */
export interface Statement {
  readonly operation?: string | undefined;
  readonly collection?: string | undefined;
  readonly procedure?: string | undefined;
  /** For SQL, its operations and their targets, as in `DELETE users`. It names the span. */
  readonly summary?: string | undefined;
  readonly text?: string | undefined;
  /** How many operations the call sends together. One alone is no batch. */
  readonly batchSize?: number | undefined;
}

type Callback = (this: unknown, ...args: unknown[]) => unknown;

/** One call of a database client: its caller's context, and its span if it gets one. */
export class DatabaseCall {
  #span: Span | undefined;
  /** The name of the statement, once it has begun. */
  #name: string | undefined;

  constructor(readonly context: Context) {}

  /** A call outside any unit or span would start a trace of its own, so it gets no span. */
  get mayHaveSpan(): boolean {
    const { context } = this;
    if (!scopeOf(context).unit && !trace.getSpan(context)) return false;
    return !isUntraced(context) && !otherTracerFollowsLibraries();
  }

  startStatement(statement: Server & Statement): void {
    const { system, operation, collection, procedure, summary, text, batchSize = 1 } = statement;
    const attributes = attributesOf(statement);
    if (operation) attributes['db.operation.name'] = operation;
    if (collection) attributes['db.collection.name'] = collection;
    if (text) attributes['db.query.text'] = text;
    if (summary) attributes['db.query.summary'] = summary;
    if (procedure) attributes['db.stored_procedure.name'] = procedure;
    if (batchSize > 1) attributes['db.operation.batch.size'] = batchSize;
    const name =
      summary ?? (operation && collection ? `${operation} ${collection}` : (operation ?? system));
    this.#name = name;
    this.#span = startSpan(name, { kind: SpanKind.CLIENT, attributes }, this.context);
  }

  /** Starts a span for connecting, or for a wait for a pool. Neither counts as one of the unit's `db_calls`. */
  startWait(name: string, server: Partial<Server>, kind?: SpanKind): void {
    this.#span = startSpan(name, { kind, attributes: attributesOf(server) }, this.context);
  }

  /** For a client that picks its server only after the call has begun. */
  setServer(server: Partial<Server>): void {
    this.#span?.setAttributes(attributesOf(server));
  }

  /** Whether anything is still to be done when the call ends. */
  protected get needsEnd(): boolean {
    return this.#span !== undefined;
  }

  /** Only the first end counts. `answer` is what the call gave, which only a subclass needs. */
  end(error?: unknown, answer?: unknown): void;
  end(error?: unknown): void {
    const span = this.#span;
    this.#span = undefined;
    if (span && error && this.#name) noteFailedQuery(this.context, this.#name, error);
    if (span) endSpan(span, error);
  }

  /** Wraps a callback that takes an error first, so that it ends the call and runs in the caller's context. */
  ending(callback: unknown): Callback {
    return this.inContext(callback, (error, answer) => this.end(error, answer));
  }

  /** Wraps a callback so that it runs in the caller's context. `before` sees its arguments first. */
  inContext(callback: unknown, before?: (...args: unknown[]) => void): Callback {
    const { context } = this;
    return function (...args) {
      before?.(...args);
      return runIn(context, () => (callback as Callback).apply(this, args));
    };
  }

  /**
   * Makes the call. It ends with the last callback among `args`, or else with the promise that comes back.
   * `errorIn` finds a failure that the client reports inside an answer.
   */
  run(args: unknown[], invoke: () => unknown, errorIn?: (answer: unknown) => unknown): unknown {
    const at = args.findLastIndex((each) => typeof each === 'function');
    if (at >= 0)
      args[at] = this.inContext(args[at], (error, answer) =>
        this.end(error ?? errorIn?.(answer), answer),
      );
    const result = this.attempt(invoke);
    return at >= 0 ? result : this.endingWith(result, errorIn);
  }

  /** Makes the call, and ends it only if the client throws. */
  attempt(invoke: () => unknown): unknown {
    try {
      return invoke();
    } catch (error) {
      this.end(error);
      throw error;
    }
  }

  /**
   * Ends the call when `result` settles, and returns a new promise for the app. Our handler marks `result` as
   * handled, so if the app got that one, Node would no longer report a rejection that the app ignores.
   */
  endingWith(result: unknown, errorIn?: (answer: unknown) => unknown): unknown {
    if (!this.needsEnd) return result;
    if (typeof peek(result, 'then') !== 'function') return (this.end(), result);
    return (result as Promise<unknown>).then(
      (answer) => (this.end(errorIn?.(answer), answer), answer),
      (error: unknown) => {
        this.end(error);
        throw error;
      },
    );
  }
}

function attributesOf({ system, host, port, database }: Partial<Server>): Attributes {
  const attributes: Attributes = system ? { 'db.system.name': system } : {};
  if (typeof host === 'string') attributes['server.address'] = host;
  if (Number(port) > 0) attributes['server.port'] = Number(port);
  if (typeof database === 'number' || (typeof database === 'string' && database))
    attributes['db.namespace'] = String(database);
  return attributes;
}

/** A server's message quotes values, as in `Duplicate entry 'ann@example.com'`. So only the code is kept. */
const endSpan = guarded('end a database span', (span: Span, error: unknown) => {
  // A span that is not sampled gets its status too, since that is how `db_failed` is counted.
  if (error) {
    const code = codeOf(error);
    const type = code ?? errorType(error);
    span.setAttribute('error.type', type);
    if (code && !peek(error, 'syscall')) span.setAttribute('db.response.status_code', code);
    span.setStatus({ code: SpanStatusCode.ERROR, message: type });
  }
  span.end();
});

function codeOf(error: unknown): string | undefined {
  const code = peek(error, 'code');
  if (typeof code === 'string' || typeof code === 'number') return String(code);
  // Redis starts its message with the code. A script can write any text there.
  const message = peek(error, 'message');
  return typeof message === 'string' ? REDIS_CODE.exec(message)?.[0] : undefined;
}

const REDIS_CODE =
  /^(?:ERR|WRONG(?:TYPE|PASS)|NO(?:SCRIPT|AUTH|PERM|GROUP|REPLICAS)|BUSY(?:KEY|GROUP)?|OOM|READONLY|EXECABORT|LOADING|MISCONF|MOVED|ASK|TRYAGAIN|CROSSSLOT|(?:CLUSTER|MASTER)DOWN)\b/;
