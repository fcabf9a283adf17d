import type { Logform, Logger } from 'winston';
import { isObject, isPlainObject } from '../../base/property';
import type { Draft } from '../../lines/draft';
import { idsOf } from '../../lines/line';
import { argumentsAfterRedaction, hasPlaceholders } from '../../lines/placeholders';
import { countsAsError } from '../../lines/read-call';
import type { Entry } from '../../values/entries';
import { SecretHider } from '../../values/hide-secrets';
import { hideInJsonLine } from '../../values/json-line';
import { addedEntries, isMark } from '../app-lines';
import { protectRecord, reportLostLine, type Protection } from './guard';
import { copyRecord, MESSAGE, SPLAT, transportsOf, type Info } from './winston-internals';

/** Keys that steer winston or its formats. A field of the context must not set them. */
const STEERING_KEYS = new Set(['exception', 'rejection', 'stack', 'splat']);

/** A record of one of the app's own winston loggers, made ready for the app's formats. */
export class AppRecord implements Protection {
  /** A copy of the call's record, which may be the caller's own object, with its secrets hidden and keys added. */
  readonly record: Info;
  /** The keys that spanlog has put on the record. */
  readonly added: Info = {};
  /** The key that the error is under. Without one, winston has spread the error over the record. */
  readonly errorKey: string | undefined;
  /** The record's message before any format ran. */
  readonly message: unknown;
  readonly #given: Info;
  readonly #hider = new SecretHider();
  /** The values that were put in the place of the call's, by key. */
  readonly #swapped: Info | undefined;
  #hasAdded = false;
  /** What the logger's format has made. A transport's format gets a copy of it. */
  #made: Info | undefined;

  /** Also gives the draft its error. `lone` is an Error that was the call's only argument. */
  constructor(given: Info, draft: Draft, lone: unknown) {
    const isThrown = (value: unknown): boolean =>
      isObject(value) && countsAsError(value, draft.scope);
    const spread = lone ?? [given, given.message].find(isThrown) ?? splatOf(given)?.find(isThrown);
    this.errorKey = spread ? undefined : ['err', 'error'].find((key) => isThrown(given[key]));
    if (spread ?? this.errorKey) draft.setError(spread ?? given[this.errorKey!]);

    this.#given = given;
    const record = (this.record = hideRecord(given, this.#hider));
    this.#swapped = this.hasSecrets ? { ...record } : undefined;
    this.message = record.message;
    const { list } = draft.fields.entries();
    const fields = draft.call ? [...list, ...(draft.peek().own as Entry[]).filter(isMark)] : list;
    for (const [name, value] of addedEntries(idsOf(draft.span), fields, draft.error)) {
      if (name in record || STEERING_KEYS.has(name)) continue;
      // All the context's lines share its objects, and a format may change what it is given.
      record[name] = this.added[name] = isObject(value) ? structuredClone(value) : value;
      this.#hasAdded = true;
    }
  }

  get hasSecrets(): boolean {
    return this.#hider.known !== undefined;
  }

  /**
   * For a logger's format that threw `fault`. spanlog may be the cause: `token.split('.')[1].length`
   * throws on `[redacted]`. So the format is given the call's own values, and its result is redacted.
   * If it throws on those too, the fault is the app's, and reaches the caller as it does in winston.
   */
  formatAgain(format: Logform.Format, fault: unknown): unknown {
    if (!this.hasSecrets && !this.#hasAdded) throw fault;
    // With no secret to blame, one of the added keys is the suspect.
    const added = this.hasSecrets
      ? this.added
      : { ...(this.added.replayed === true && { replayed: true }) };
    return this.#formatUnhidden(format, Object.assign(copyRecord(this.#given) as Info, added));
  }

  /** Takes what the logger's format has made, before the transports get it. */
  protect(made: Info, root: Logger): void {
    this.#hideInText(made);
    this.#made = made;
    const needsGuards =
      this.#hasAdded ||
      this.hasSecrets ||
      (this.#hider.metInstance && transportsOf(root).some(({ format }) => format));
    if (needsGuards) protectRecord(made, root, this);
  }

  runTransportFormat(format: Logform.Format, info: Info): unknown {
    const before = this.#swapped && { ...info };
    try {
      return this.#hideInText(format.transform(info as never, format.options));
    } catch (fault) {
      if (!before) {
        const own = this.withoutAdded(this.#made!);
        if (!own) throw fault;
        return this.#hideInText(format.transform(own as never, format.options));
      }
    }
    for (const key of [...Object.keys(this.#given), SPLAT])
      if (key in before && before[key] === this.#swapped[key]) before[key] = this.#given[key];
    try {
      return this.#formatUnhidden(format, before);
    } catch (fault) {
      // The logger's format may have moved a hidden value, so spanlog can still be the cause.
      return reportLostLine(fault);
    }
  }

  withoutAdded(info: Info): Info | undefined {
    const names = Object.keys(this.added).filter((name) => name in info);
    if (names.length === 0) return undefined;
    const own = { ...info };
    for (const name of names) delete own[name];
    return own;
  }

  #formatUnhidden(format: Logform.Format, info: Info): unknown {
    const made: unknown = format.transform(info as never, format.options);
    if (!isObject(made)) return made;
    const { known } = this.#hider;
    const hidden = hideRecord(made as Info, new SecretHider(known));
    const text = hidden[MESSAGE];
    if (typeof text === 'string')
      hidden[MESSAGE] = hideInJsonLine(known ? known.removeFrom(text) : text).text;
    return hidden;
  }

  /** A format can print more of an instance, such as a request, than the search for secrets has seen. */
  #hideInText(made: unknown): unknown {
    const info = made as Info;
    if (this.#hider.metInstance && isObject(made) && typeof info[MESSAGE] === 'string')
      info[MESSAGE] = hideInJsonLine(info[MESSAGE]).text;
    return made;
  }
}

function splatOf(record: Info): unknown[] | undefined {
  return Array.isArray(record[SPLAT]) ? (record[SPLAT] as unknown[]) : undefined;
}

/** Always a copy, since keys are added to it. */
function hideRecord(given: Info, hider: SecretHider): Info {
  const isLiteral = isPlainObject(given) && !('toJSON' in given);
  const record = (isLiteral ? { ...given } : hider.standIn(given)) as Info;
  for (const name of isLiteral ? Object.keys(record) : []) {
    const hidden = hider.property(name, record[name], given);
    if (hidden !== record[name]) record[name] = hidden;
  }
  const args = splatOf(given);
  if (!args) return record;
  const text = given.message;
  const isTemplate = typeof text === 'string' && hasPlaceholders(text);
  const left = isTemplate ? argumentsAfterRedaction(text, args) : args;
  record[SPLAT] = left.map((arg) => hider.property('', arg));
  return record;
}
