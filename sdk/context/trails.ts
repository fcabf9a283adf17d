import type { SeverityNumber } from '@opentelemetry/api';
import type { FieldSet } from './field-set';
import type { Site } from './site';

/** What is known about a thrown value. It is kept beside the value, which is never changed. */
export interface Trail {
  /** The innermost `withFields` or `withSpan` that it passed out of. */
  origin?: { readonly fields: FieldSet; readonly site: Site };
  /** The trace that has its exception event. */
  recordedIn?: string;
  /** The line that has its stack. */
  logged?: {
    readonly logger: object;
    readonly severity: SeverityNumber;
    readonly traceId?: string;
  };
}

/** The trails of one unit of work. Units share errors (a cached rejection), but never trails. */
export class Trails {
  #ofObjects: WeakMap<object, Trail> | undefined;
  /** A thrown string or number has no identity, so only the latest is followed. */
  #ofPrimitive: { value: unknown; trail: Trail } | undefined;

  find(thrown: unknown): Trail | undefined {
    if (Object(thrown) === thrown) return this.#ofObjects?.get(thrown as object);
    return Object.is(this.#ofPrimitive?.value, thrown) ? this.#ofPrimitive?.trail : undefined;
  }

  open(thrown: unknown): Trail {
    return this.find(thrown) ?? this.set(thrown, {});
  }

  set(thrown: unknown, trail: Trail): Trail {
    if (Object(thrown) === thrown) (this.#ofObjects ??= new WeakMap()).set(thrown as object, trail);
    else this.#ofPrimitive = { value: thrown, trail };
    return trail;
  }
}
