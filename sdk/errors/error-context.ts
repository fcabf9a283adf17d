import { LIMITS } from '../base/limits';
import { FieldSet } from '../context/field-set';
import { activeScope, type Scope } from '../context/scope';
import { ROOT_SITE } from '../context/site';
import type { Unit } from '../context/unit';
import type { Entry } from '../values/entries';
import { originChain } from '../values/error-parts';
import type { ErrorRecord } from '../values/error-record';
import { Walk } from '../values/safe-value';
import { birthplaceOf, type Birthplace } from './context-error';
import { patternOf } from './error-priority';
import { failedCallOf } from './failed-calls';
import { fingerprintOf, givenFingerprint } from './fingerprint';

/**
 * The fields of `err` and its causes. The value nearest the origin wins.
 *
 * @example
 * const { order_id } = errorFields(err);
 */
export function errorFields(err: unknown): Record<string, unknown> {
  return fieldsOfError(err, activeScope()).toObject();
}

/**
 * The `withSpan` names down to the origin of `err`, as `'controller/service/repo'`.
 *
 * @example
 * failures.add(1, { path: errorPath(err) });
 */
export function errorPath(err: unknown): string {
  return pathOfError(err, activeScope());
}

export function fieldsOfError(thrown: unknown, scope: Scope): FieldSet {
  let fields = FieldSet.EMPTY;
  for (const link of originChain(thrown)) {
    const origin = scope.errorNotes.find(link)?.origin;
    const birthplace = birthplaceOf(link);
    if (origin) fields = fields.under(origin.fields);
    if (isVisible(birthplace, scope)) fields = fields.under(birthplace.inForce);
    if (birthplace) fields = fields.under(birthplace.given);
  }
  return fields;
}

const originals = new WeakMap<object, unknown>();

/** Lets what an app's serialiser has left of an error be written with that error's fields and path. */
export function standIn(copy: object, thrown: unknown): object {
  originals.set(copy, thrown);
  return copy;
}

function originalOf(shown: unknown): unknown {
  return originals.get(shown as object) ?? shown;
}

/** A walk whose error records say what `scope` knows of each error. */
export function walkIn(scope: Scope, room: number): Walk {
  return new Walk(room, {
    pathOf: (shown) => pathOfError(originalOf(shown), scope),
    fieldsOf: (shown) => entriesBeyond(scope, fieldsOfError(originalOf(shown), scope)),
  });
}

/** Gives the record of a line's or an event's error its fingerprint. */
export function withFingerprint(record: ErrorRecord, thrown: unknown, scope: Scope): ErrorRecord {
  const { errorNotes, unit } = scope;
  record.fingerprint =
    givenFingerprint(record) ??
    (errorNotes.open(thrown).fingerprint ??= fingerprintOf(record, {
      call: failedCallOf(thrown, errorNotes),
      unitName: unit && (() => nameOf(unit)),
    }));
  return record;
}

/** The fingerprint that a line or an event with this error would have. */
export function fingerprintIn(scope: Scope, thrown: unknown): string {
  const record = walkIn(scope, LIMITS.errorSize).error(thrown);
  return withFingerprint(record, thrown, scope).fingerprint as string;
}

/** A unit's method and route, or its job's name without numbers and ids. */
export function nameOf(unit: Unit): string | undefined {
  const keys = unit.work?.describe() ?? unit.summary;
  const route = keys?.['http.route'] as string | undefined;
  if (route !== undefined) return `${keys!['http.request.method'] as string} ${route}`;
  const job = keys?.['job.name'];
  return typeof job === 'string' ? patternOf(job) : (keys?.['rpc.method'] as string | undefined);
}

/** Lazy fields are left out, since the line may never be written. */
function entriesBeyond(scope: Scope, fields: FieldSet): Entry[] {
  return fields
    .list()
    .flatMap(([name, field]) => (field !== scope.fields.byName.get(name) && field.entry) || []);
}

function pathOfError(thrown: unknown, scope: Scope): string {
  for (const link of originChain(thrown).reverse()) {
    const birthplace = birthplaceOf(link);
    if (isVisible(birthplace, scope) && birthplace.path) return birthplace.path;
    const path = scope.errorNotes.find(link)?.origin?.site.path;
    if (path) return path;
  }
  return '';
}

/** An error that is cached and thrown again in another unit leaves its first context behind. */
function isVisible(birthplace: Birthplace | undefined, { site }: Scope): birthplace is Birthplace {
  return (
    birthplace !== undefined &&
    (site === ROOT_SITE || birthplace.errorNotesId === site.errorNotes.id)
  );
}
