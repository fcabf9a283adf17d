import {
  propagation,
  ROOT_CONTEXT,
  type Baggage,
  type BaggageEntry,
  type Context,
} from '@opentelemetry/api';
import { activeContext } from '../otel/active-context';
import { applyDebugRules } from './debug-rules';
import type { ErrorNotes, Site } from './error-notes';
import { baggageField, type Change } from './field';
import { FieldSet } from './field-set';
import { ScopedContext } from './scoped-context';
import { outerSite, ROOT_SITE } from './site';
import type { Unit } from './unit';

/**
 * What spanlog keeps in an OTel context. It is that context's baggage too: a live view of the
 * fields, which is how `addFields` reaches the baggage of a context that is already running.
 */
export class Scope implements Baggage {
  static readonly ROOT = new Scope(undefined, FieldSet.EMPTY, ROOT_SITE, undefined);

  #base: FieldSet | undefined;
  #merged: FieldSet = FieldSet.EMPTY;

  private constructor(
    readonly unit: Unit | undefined,
    /** The fields of the enclosing `withFields` calls. They win over the unit's. */
    private readonly own: FieldSet,
    readonly site: Site,
    /** The level that `withLevel` set. */
    readonly level: string | undefined,
  ) {}

  static of(unit: Unit): Scope {
    return new Scope(unit, FieldSet.EMPTY, outerSite(unit.errorNotes), undefined);
  }

  get fields(): FieldSet {
    const base = this.unit?.fields ?? FieldSet.EMPTY;
    if (base !== this.#base) {
      this.#base = base;
      this.#merged = base.under(this.own);
    }
    return this.#merged;
  }

  /** The same for the watchdog, which interrupts other code and so must change nothing. */
  peekFields(): FieldSet {
    return (this.unit?.peekFields() ?? FieldSet.EMPTY).under(this.own);
  }

  get errorNotes(): ErrorNotes {
    return this.site.errorNotes;
  }

  with(changes: readonly Change[], site: Site = this.site): Scope {
    const own = changes.length === 0 ? this.own : this.own.with(changes);
    const scope = new Scope(this.unit, own, site, this.level);
    if (own === this.own) [scope.#base, scope.#merged] = [this.#base, this.#merged];
    else applyDebugRules(scope);
    return scope;
  }

  withLevel(level: string): Scope {
    return new Scope(this.unit, this.own, this.site, level);
  }

  getEntry(name: string): BaggageEntry | undefined {
    const member = this.fields.byName.get(name)?.member;
    return member && baggageEntry(member);
  }

  getAllEntries(): [string, BaggageEntry][] {
    return this.fields
      .list()
      .flatMap<[string, BaggageEntry]>(([name, { member }]) =>
        member ? [[name, baggageEntry(member)]] : [],
      );
  }

  setEntry(name: string, entry: BaggageEntry): Baggage {
    return this.with([[name, baggageField(name, baggageEntry(entry))]]);
  }

  removeEntry(name: string): Baggage {
    return this.removeEntries(name);
  }

  removeEntries(...names: string[]): Baggage {
    return this.with(names.map((name) => [name, undefined]));
  }

  clear(): Baggage {
    return propagation.createBaggage();
  }
}

function baggageEntry({ value, metadata }: BaggageEntry): BaggageEntry {
  return metadata ? { value, metadata } : { value };
}

export function withScope(context: Context, scope: Scope): Context {
  return ScopedContext.from(context, scope);
}

export function activeScope(): Scope {
  return scopeOf(activeContext());
}

export function scopeOf(context: Context): Scope {
  if (context === ROOT_CONTEXT) return Scope.ROOT;
  const scoped = context instanceof ScopedContext ? (context as ScopedContext<Scope>) : undefined;
  const scope = scoped?.scope;
  const baggage = scoped
    ? (scoped.baggage as Baggage | undefined)
    : propagation.getBaggage(context);
  if (baggage === scope) return scope ?? Scope.ROOT;
  if (baggage instanceof Scope && baggage.unit === scope?.unit) return baggage;
  let adopted = adoptedScopes.get(context);
  if (!adopted) adoptedScopes.set(context, (adopted = adopt(scope ?? Scope.ROOT, baggage)));
  return adopted;
}

const adoptedScopes = new WeakMap<Context, Scope>();

/**
 * The scope of a context whose baggage other code has replaced or deleted. The new entries become
 * fields. The old fields stay on lines and spans, but no longer travel.
 */
function adopt(scope: Scope, baggage: Baggage | undefined): Scope {
  const changes: Change[] = [];
  for (const [name, field] of scope.fields.list()) {
    if (field.member && !baggage?.getEntry(name)) {
      changes.push([name, { ...field, member: undefined }]);
    }
  }
  for (const [name, entry] of baggage?.getAllEntries() ?? []) {
    const unchanged = scope.getEntry(name)?.value === entry.value;
    if (!unchanged) changes.push([name, baggageField(name, baggageEntry(entry))]);
  }
  return scope.with(changes);
}
