import { ROOT_CONTEXT, type Context, type Span, type SpanOptions } from '@opentelemetry/api';
import { Chain, type Place } from '../base/chain';
import { LIMITS } from '../base/limits';
import type { Undo } from '../base/patch';
import { Priority } from '../base/priority';
import { HELD_LINES, WAITING_SPANS, type HeldLine, type WaitingSpan } from './buffer-pools';
import { CallTotals } from './call-totals';
import { ErrorNotes } from './error-notes';
import { releaseGiven, type Change } from './field';
import type { FieldSet } from './field-set';
import type { ThreadTime } from './thread-time';
import { UnitBuffer } from './unit-buffer';

/** A thrown value in a box, since `undefined` can be thrown too. */
export interface Failure {
  readonly thrown: unknown;
}

/**
 * Which error explains a unit. A higher precedence wins. Below 2 the latest error wins, and at 2 the
 * first. `explains` is the least status, as HTTP counts them, for which the summary line carries it.
 */
const ERROR_SOURCES = {
  /** A ContextError was constructed. It may never be thrown. */
  made: { precedence: 0, explains: Infinity },
  /** It was read from printed text. It may be only the app's note of an error that it has handled. */
  printed: { precedence: 0.5, explains: 500 },
  /** It left `withSpan` or `withFields`, or was recorded or given to `console.error`. The app may have handled it. */
  seen: { precedence: 1, explains: 500 },
  /** A framework caught it. An error handler of the app's may yet make a success of it. */
  framework: { precedence: 1, explains: 400 },
  /** It failed one part of an answer that is sent all the same, as a GraphQL resolver's error does. */
  partial: { precedence: 2, explains: 0 },
  /** It reached an adapter, or left a job. */
  boundary: { precedence: 2, explains: 0 },
  /** The same, after the response's head was sent. The error's own status then counts, and not the one that was sent. */
  'mid-answer': { precedence: 2, explains: 0 },
} as const;

/** Which template names a request. An earlier row wins. Its value says whether the first or the latest template from that source counts. */
const ROUTE_SOURCES = {
  /** `setRoute`. */
  app: 'latest',
  /** A framework that names the whole route at once, as Fastify does. */
  framework: 'first',
  /** A router that an adapter follows from match to match, as Koa's and Hono's. */
  adapter: 'latest',
  /** What is read off the request, as for Express and Next. */
  request: 'latest',
  /** What an instrumentation has put in the context, or on the root span. */
  instrumentation: 'latest',
  /** `http.route` on another span of the request. */
  span: 'latest',
  /** A route that a framework mentions in passing, as Next does when it reports an error. */
  hint: 'first',
  /** The path at which a handler is mounted, for a request that matched no route. */
  mount: 'latest',
} as const;

type ErrorSource = keyof typeof ERROR_SOURCES;
type RouteSource = keyof typeof ROUTE_SOURCES;
const ROUTE_ORDER = Object.keys(ROUTE_SOURCES) as RouteSource[];

/** What a unit does, as the code that opened it knows. The unit lets go of this as it ends. */
export interface Work {
  readonly kind: 'request' | 'job';
  /** The keys of the summary line, as far as they are known. */
  describe(): Record<string, unknown>;
  /**
   * The keys that may be stored while the unit is open. Work has this method if its `describe` names the
   * root span, or shows text whose secrets may not be known yet.
   * Before its handlers have run, a request has not been routed, and there is no route to look for.
   */
  describeEarly?(hasBeenRouted: boolean): Record<string, unknown>;
  /** More keys for the summary line. These give way to a field of the app's with the same name. */
  readonly extras?: object | undefined;
  /** For an HTTP request, how its root span's name begins. */
  readonly method?: string;
  /** An HTTP request's headers. A propagator knows the request by them. */
  readonly headers?: object;
  /** Shows whether a request's data is still flowing. It is called only for a request that may be stuck. */
  traffic?(): Traffic;
  /** Adds the fields of `fieldsFrom` that have appeared on a request. Only the last look runs the app's getters. */
  findFields?(runsGetters: boolean): void;
  /** Is shown each error that is noted, from any source. */
  onError?(thrown: unknown): void;
}

/** A number that changes as a request or its response flows, or `sending` while the client has more to read. */
export type Traffic = number | 'sending';

/** An open span of a unit, which `waiting_on` lists as something that the unit waits for. */
export interface Wait {
  readonly span: Span;
  /** The context that it was started in. */
  readonly context: Context;
  /** What it was started with, for a span that cannot be read. */
  readonly known?: SpanOptions & { readonly name: string };
}

/** `refused` is the client's doing: a 4xx or an abort. `failed` is the service's. */
export type Outcome = 'ok' | 'refused' | 'failed';

/** How a unit ended. */
export interface Ending {
  readonly outcome: Outcome;
  /** The HTTP status that was sent. */
  readonly status?: number | undefined;
  /** Whether its connection closed before the answer was whole. */
  readonly aborted?: boolean;
  /** Whether work is known to go on, and may yet fail. */
  readonly goesOn?: boolean;
}

/** Follows each unit from its beginning to its end. No method may throw. */
export interface UnitJournal {
  /** Called before the unit's handler runs. */
  opened(unit: Unit): void;
  /** The unit's route or fields have changed, or its held lines are about to be replayed. */
  changed(unit: Unit): void;
  held(unit: Unit, line: HeldLine): void;
  ended(unit: Unit): void;
}

let journal: UnitJournal | undefined;

export function setUnitJournal(next: UnitJournal | undefined): void {
  journal = next;
}

/** Lets a later layer act as each unit begins and ends. Neither function may throw. */
export interface UnitTap {
  onBegin(unit: Unit): void;
  /** Called before the unit's error is chosen and its summary line is written. */
  onEnd(unit: Unit): void;
}

export const unitTaps: UnitTap[] = [];

export function addUnitTap(tap: UnitTap): Undo {
  unitTaps.push(tap);
  return () => void unitTaps.splice(unitTaps.indexOf(tap), 1);
}

/** The units that have begun and not ended, oldest first. */
export const openUnits = new Chain<Unit>();

/** One HTTP request, gRPC call or job. Other code notes errors and routes on it, and the tables above decide which of them count. */
export class Unit {
  readonly startedAt = performance.now();
  readonly errorNotes = new ErrorNotes();
  readonly calls = new CallTotals();
  /** Its lines below the log level. */
  readonly held = new UnitBuffer(HELD_LINES);
  /** Its CPU time, and the blocks of the event loop that it met. Most units have none. */
  time: ThreadTime | undefined;
  /** The journal's number for this unit, or 0 while the journal does not list it as open. */
  journalId = 0;
  /** Whether the journal has yet to write this unit's latest route and fields. */
  isJournalBehind = false;
  /** The fields as the journal last wrote them. */
  journalFields: FieldSet | undefined;
  /** The fields that spanlog found for itself. A replay adds them to the lines that were held before that. */
  foundFields: Change[] | undefined;
  /** Its ended spans outside the sampled share. */
  #waiting: UnitBuffer<WaitingSpan> | undefined;
  #fields: FieldSet;
  #work: Work | undefined;
  #span: Span | undefined;
  #context = ROOT_CONTEXT;
  #place: Place<Unit> | undefined;
  #sampling: 'usual' | 'quiet' | 'kept' = 'usual';
  #isDebugged = false;
  /** Its `withSpan` and `withFields` calls that have not settled. */
  #pending = 0;
  #error: (Failure & { readonly source: ErrorSource }) | undefined;
  #spanError: SpanError | undefined;
  #routes: Partial<Record<RouteSource, string | undefined>> | undefined;
  #ending: Ending | undefined;
  #summary: Record<string, unknown> | undefined;
  #waits: Chain<Wait> | undefined;
  #isUnfinished = false;
  #priority: Priority = Priority.ROUTINE;

  constructor(
    readonly requestId: string,
    fields: FieldSet,
    work: Work,
  ) {
    this.#fields = fields;
    this.#work = work;
  }

  /** Incoming baggage, the request id and all that `addFields` added. */
  get fields(): FieldSet {
    this.#work?.findFields?.(false);
    return this.#fields;
  }

  /** The fields as they stand. Unlike `fields`, it does not look for those of `fieldsFrom`, so it changes nothing. */
  peekFields(): FieldSet {
    return this.#fields;
  }

  /** `undefined` once it has ended. */
  get work(): Work | undefined {
    return this.#work;
  }

  /** `undefined` while it is open. */
  get ending(): Ending | undefined {
    return this.#ending;
  }

  /** What its work was, once it has ended. An error that comes later is still known by its route or job. */
  get summary(): Record<string, unknown> | undefined {
    return this.#summary;
  }

  /** The root span. */
  get span(): Span | undefined {
    return this.#span;
  }

  /** The context of the root span. */
  get context(): Context {
    return this.#context;
  }

  /** A `quiet` unit is outside the sampled share, and holds all its lines below warn. A `kept` one is exported whole, in or out of the share. */
  get sampling(): 'usual' | 'quiet' | 'kept' {
    return this.#sampling;
  }

  /** Whether a debug rule has matched, so that its lines are replayed however it ends. */
  get isDebugged(): boolean {
    return this.#isDebugged;
  }

  /** The error recorded on the root span. The span's status waits for the end, which may be a 4xx. */
  get spanError(): SpanError | undefined {
    return this.#spanError;
  }

  /** The priority of its best error line, which its summary line and its spans share. */
  get priority(): Priority {
    return this.#priority;
  }

  raisePriority(priority: Priority): void {
    this.#priority = Math.max(this.#priority, priority);
  }

  begin(span: Span | undefined, context: Context, isQuiet: boolean): void {
    this.#span = span;
    this.#context = context;
    if (isQuiet) this.#sampling = 'quiet';
    // A job that never settles must not stay in the list for good. It can still end as usual.
    if (openUnits.size >= LIMITS.openUnits) openUnits.first!.leave();
    this.#place = openUnits.add(this);
    journal?.opened(this);
    for (const tap of unitTaps) tap.onBegin(this);
  }

  addFields(changes: readonly Change[]): void {
    const fields = this.#fields.with(changes);
    this.#fields = changes.some(isRemoval) ? fields.withoutRemoved() : fields;
    journal?.changed(this);
  }

  /** Lists an open span for `waiting_on`. Call `leave()` on the result when the span ends. The root span is never listed, since it starts before `begin`. */
  noteWait(wait: Wait): Place<Wait> | undefined {
    if (!this.#place) return undefined;
    const waits = (this.#waits ??= new Chain());
    if (waits.size >= LIMITS.openSpansOfUnit) waits.first!.leave();
    return waits.add(wait);
  }

  /** Its open spans, oldest first. */
  waits(): Wait[] {
    return this.#waits?.values() ?? [];
  }

  /** Whether its summary was written while it was open, as the process was ending. */
  get isUnfinished(): boolean {
    return this.#isUnfinished;
  }

  markUnfinished(): void {
    this.#isUnfinished = true;
  }

  notePending(change: 1 | -1): void {
    this.#pending += change;
  }

  /** Returns whether `thrown` is now the unit's error. */
  noteError(thrown: unknown, source: ErrorSource): boolean {
    this.#work?.onError?.(thrown);
    const { precedence } = ERROR_SOURCES[source];
    if (this.#ending || precedence === 0) return false;
    const known = this.#error;
    const isSame = known !== undefined && known.thrown === thrown;
    const toBeat = known ? ERROR_SOURCES[known.source].precedence : 0;
    if (toBeat === 2 || toBeat > precedence || (isSame && source === 'seen')) return isSame;
    this.#error = { thrown, source };
    return true;
  }

  errorBehind(status: number): (Failure & { readonly source: ErrorSource }) | undefined {
    return this.#error && status >= ERROR_SOURCES[this.#error.source].explains
      ? this.#error
      : undefined;
  }

  noteSpanError(error: SpanError): void {
    this.#spanError = error;
  }

  /** Notes the route that one source gives. `undefined` removes that source's route. */
  setRoute(template: string | undefined, source: RouteSource): void {
    const routes = (this.#routes ??= {});
    if (ROUTE_SOURCES[source] === 'latest') routes[source] = template;
    else routes[source] ??= template;
    journal?.changed(this);
  }

  /** The winning template, or the one that `source` gave. */
  route(source?: RouteSource): string | undefined {
    const routes = this.#routes;
    if (!routes || source) return routes?.[source!];
    // A loop, since a callback would be allocated at each of a request's several calls.
    for (const each of ROUTE_ORDER) if (routes[each] !== undefined) return routes[each];
    return undefined;
  }

  hold(line: HeldLine): void {
    if (this.#ending) this.held.keepWhileWorking();
    line.fields = line.fields.withoutGiven();
    this.held.add(line);
    journal?.held(this, line);
  }

  holdSpan(span: WaitingSpan): void {
    this.#waiting ??= new UnitBuffer(WAITING_SPANS);
    if (this.#ending?.goesOn) this.#waiting.keepWhileWorking();
    this.#waiting.add(span);
    if (this.#ending) this.#waiting.keepBriefly();
  }

  debug(): void {
    this.#isDebugged = true;
    this.keep();
  }

  keep(): void {
    this.#sampling = 'kept';
    journal?.changed(this);
    for (const span of this.#waiting?.take().items ?? []) span.send();
  }

  /** A timer or a socket can keep an ended unit for long, so it lets go of all the app's objects. */
  end(ending: Ending, summary?: Record<string, unknown>): void {
    this.#summary = summary;
    this.#ending = this.#pending > 0 ? { ...ending, goesOn: true } : ending;
    this.#place?.leave();
    journal?.ended(this);
    this.#work = this.#error = this.#place = this.#waits = undefined;
    if (ending.outcome === 'refused') this.#spanError = undefined;
    for (const field of this.#fields.byName.values()) if (field) releaseGiven(field);
  }

  /**
   * Drops the held lines and waiting spans of a unit that has ended well. If its work is known to go on, they stay
   * for as long as that does. With `mayGoOn`, the lines stay for a short while.
   */
  release(mayGoOn: boolean): void {
    if (this.#ending?.goesOn) {
      this.held.keepWhileWorking();
      return this.#waiting?.keepWhileWorking();
    }
    if (mayGoOn) this.held.keepBriefly();
    else this.held.discard();
    this.#waiting?.discard();
  }
}

const isRemoval = (change: Change): boolean => !change[1];

/** What a failed span says of its error. */
export interface SpanError {
  readonly type: string;
  readonly message: string;
}
