import { ROOT_CONTEXT, trace, type Context, type SpanContext } from '@opentelemetry/api';
import type { Level } from '../base/levels';
import { LIMITS } from '../base/limits';
import { losses } from '../base/losses';
import { Lazy } from '../base/markers';
import { ownCopy } from '../base/own-copy';
import { isInstance, isObject, ownKeys, readProperty } from '../base/property';
import { Priority } from '../base/priority';
import type { FieldSet } from '../context/field-set';
import { Scope } from '../context/scope';
import type { Failure } from '../context/unit';
import { fieldsOfError, walkIn, withFingerprint } from '../errors/error-context';
import { REDACTED } from '../redact/policy';
import { safeText } from '../redact/safe-text';
import { hasEntry, type Entry } from '../values/entries';
import { withoutStacks, type ErrorRecord } from '../values/error-record';
import type { Json } from '../values/json';
import { hidesValue, keyFor, lineKey, movedKey, type Key } from '../values/key';
import { VALUE_COST, type Walk } from '../values/safe-value';
import type { HeldCall } from './held-call';
import { idsOf, type Line } from './line';
import type { Disposition, Log } from './log';

const LINE_OVERHEAD = 64;

let lastTime = 0;
let nextOrder = 0;

function orderAt(time: number): number {
  if (time !== lastTime) [lastTime, nextOrder] = [time, 0];
  return nextOrder++;
}

export type Moment = Pick<Line, 'time' | 'order'>;

/** The time that a line would get now, and its order within that millisecond, for a line that is written later. */
export function momentNow(): Moment {
  const time = Date.now();
  return { time, order: orderAt(time) };
}

/** Whether this process has set the field. One that came as baggage from a caller does not count. */
function isSetIn(fields: FieldSet | undefined, name: string): boolean {
  return fields?.byName.get(name)?.remote === false;
}

/**
 * A log call's values as they were at the call. Objects are copied at once. Redacting text and
 * computing lazy values wait for `finish`, which a held line usually never reaches.
 * Add fields in order of precedence: the first of a name stays.
 */
export class Draft {
  message = '';
  failure: Failure | undefined;
  /** The safe copy of the error that the line shows. */
  error: ErrorRecord | undefined;
  splat: Json[] | undefined;
  size = LINE_OVERHEAD;
  /** Whether `add` must check for a field of the same name. Set it before adding a second object's fields. */
  mayRepeat = false;
  /** Whether an earlier line has the error's stack, so that this one can leave it out. */
  stackIsLogged: boolean | undefined;
  priority: Priority = Priority.ROUTINE;
  /** See `Line.isSuppressed`. */
  isSuppressed = false;
  /** Whether the watchdog has written this held line, so that a replay must not. */
  wasReported = false;
  time = Date.now();
  order = orderAt(this.time);
  /** The context's fields, and the error's. */
  fields: FieldSet;
  /** See `Line.native`. */
  native: unknown;
  /** For a held line of one of the app's own loggers. The draft stays empty until this is rendered. */
  call: HeldCall | undefined;
  span: SpanContext | undefined;
  // V8 gives this form room for four. `[]` grows to seventeen at the first push.
  private readonly own = new Array<{ key: Key; value: Json | Lazy }>();
  private errorFields: FieldSet | undefined;
  private dropped = 0;

  constructor(
    readonly log: Log,
    readonly level: Level,
    readonly disposition: Disposition,
    public context: Context,
    public scope: Scope,
  ) {
    this.fields = scope.fields;
    this.span = trace.getSpanContext(context);
  }

  get fingerprint(): Json | undefined {
    return this.error?.fingerprint;
  }

  setMessage(text: string): void {
    this.message = text.length > LIMITS.text ? safeText(text) : text;
    this.size += this.message.length;
  }

  /** The line shows `shown`, which is the error as one of the app's serialisers has left it. */
  setError(thrown: unknown, shown: unknown = thrown): void {
    const walk = this.walk(LIMITS.errorSize);
    this.failure = { thrown };
    this.error = withFingerprint(walk.error(shown), thrown, this.scope);
    this.size += LIMITS.errorSize - walk.room;
    this.errorFields = fieldsOfError(thrown, this.scope);
    this.fields = this.fields.under(this.errorFields);
  }

  /** Adds a field, and returns the copy. `holder` is the object that has it: in `{ name: 'password', value }`, that marks a secret. */
  add(name: string, value: unknown, holder?: object): Json | Lazy | undefined {
    if (value === undefined) return;
    const key = keyFor(name);
    this.mayRepeat ||= key.altered;
    if (this.mayRepeat && hasEntry(this.own, key.name)) return;
    if (this.own.length >= LIMITS.entries || this.size >= LIMITS.callSize) {
      this.dropped++;
      losses.fields++;
      return;
    }
    this.size += key.name.length;
    const kept = hidesValue(key, value, holder) ? REDACTED : this.snapshot(value);
    this.own.push({ key, value: kept });
    return kept;
  }

  /** Adds a child logger's fields. A field of the error with the same name wins. */
  addBindings(bindings: unknown): void {
    this.addBeneath(bindings, this.errorFields);
  }

  addBinding(name: string, value: unknown, holder: object): void {
    if (!isSetIn(this.errorFields, name)) this.add(name, value, holder);
  }

  /** Adds the logger's defaults. A field of the context wins over a default, unless it came as baggage. */
  addDefaults(defaults: unknown): void {
    this.addBeneath(defaults, this.fields);
  }

  /** Adds one of spanlog's own keys. A field of that name becomes `fields.<name>`. */
  claim(name: string, value: Json): void {
    this.makeWay(name);
    this.own.push({ key: lineKey(name), value });
  }

  copy(value: unknown): Json {
    const room = Math.max(LIMITS.callSize - this.size, 0);
    const walk = this.walk(room);
    const safe = walk.value(value) ?? null;
    this.size += room - walk.room;
    return safe;
  }

  /** Drops the context and the thrown error before the line is held, since no bound counts their memory. */
  release(): this {
    this.message = ownCopy(this.message);
    for (const entry of this.own) {
      if (typeof entry.value === 'string') entry.value = ownCopy(entry.value);
    }
    this.context = ROOT_CONTEXT;
    this.scope = Scope.ROOT;
    this.failure = this.errorFields = undefined;
    this.dropped += this.fields.dropped;
    return this;
  }

  /** The draft's parts, for a caller that must not change it, such as the watchdog. Texts are not redacted yet. */
  peek(): {
    span: SpanContext | undefined;
    own: readonly { key: Key; value: Json | Lazy }[];
    error: ErrorRecord | undefined;
  } {
    return { span: this.span, own: this.own, error: this.error };
  }

  /** An empty draft of the same call. */
  blank(): Draft {
    const draft = new Draft(this.log, this.level, this.disposition, this.context, this.scope);
    draft.time = this.time;
    draft.order = this.order;
    draft.fields = this.fields;
    draft.stackIsLogged = this.stackIsLogged;
    draft.priority = this.priority;
    draft.isSuppressed = this.isSuppressed;
    return draft;
  }

  /** A copy that can be finished while this one is still held. It is written out since `Object.assign` is slow. */
  clone(): Draft {
    const draft = this.blank();
    draft.message = this.message;
    draft.splat = this.splat;
    draft.native = this.native;
    draft.call = this.call;
    draft.size = this.size;
    draft.span = this.span;
    draft.error = this.error;
    draft.dropped = this.dropped;
    for (const { key, value } of this.own) draft.own.push({ key, value });
    return draft;
  }

  finish(): Line {
    if (this.error?.stack) this.dropCopyOf(this.error.stack);
    for (const entry of this.own) {
      if (typeof entry.value === 'string') entry.value = safeText(entry.value);
      else if (entry.value instanceof Lazy) entry.value = this.copy(entry.value);
    }
    const dropped = this.dropped + (this.disposition === 'held' ? 0 : this.fields.dropped);
    if (dropped > 0) this.claim('fields_dropped', dropped);
    const { contextKey } = this.log;
    if (contextKey) this.makeWay(contextKey);
    const own = this.own as Entry[];
    const entries = this.fields.entries();
    const error = this.error;
    const { name, severity, kind } = this.level;
    return {
      time: this.time,
      order: this.order,
      level: name,
      severity,
      kind,
      message: safeText(this.message),
      ids: idsOf(this.span),
      context: entries.without(own),
      nested: contextKey ? { key: lineKey(contextKey), entries } : undefined,
      own,
      error: error && this.stackIsLogged && kind !== 'exception' ? withoutStacks(error) : error,
      splat: this.splat,
      native: this.native,
      priority: this.priority,
      isSuppressed: this.isSuppressed,
      size: this.size + this.fields.size,
    };
  }

  private snapshot(value: unknown): Json | Lazy {
    if (typeof value === 'string' && value.length <= LIMITS.text) {
      this.size += value.length;
      return value;
    }
    if (typeof value === 'boolean' || (typeof value === 'number' && Number.isFinite(value))) {
      this.size += VALUE_COST;
      return value;
    }
    return isInstance(value, Lazy) ? value : this.copy(value);
  }

  private addBeneath(fields: unknown, above: FieldSet | undefined): void {
    if (!isObject(fields)) return;
    this.mayRepeat = true;
    for (const name of ownKeys(fields)) {
      if (!isSetIn(above, name)) this.add(name, readProperty(fields, name), fields);
    }
  }

  /** Some wrappers and crash handlers pass the error's stack as a field as well. */
  private dropCopyOf(stack: Json): void {
    const at = this.own.findIndex(({ key }) => key.name === 'stack');
    const [given] = [this.own[at]?.value].flat(1) as unknown[];
    if (typeof given === 'string' && safeText(given) === stack) this.own.splice(at, 1);
  }

  private makeWay(name: string): void {
    const entry = this.own.find(({ key }) => key.name === name);
    if (!entry) return;
    const moved = movedKey(entry.key);
    this.makeWay(moved.name);
    entry.key = moved;
  }

  private walk(room: number): Walk {
    return walkIn(this.scope, room);
  }
}
