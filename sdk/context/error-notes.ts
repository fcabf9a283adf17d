import { causeChain, errorMembers, originChain } from '../values/error-parts';
import type { FieldSet } from './field-set';

/** One call of `withFields` or `withSpan`, linked to the calls around it. */
export interface Site {
  readonly parent: Site | undefined;
  readonly depth: number;
  /** The `withSpan` names down to here. */
  readonly path: string;
  /** The unit's notes. Outside any unit, each outermost call gets notes of its own, since it may be serving a request. */
  readonly errorNotes: ErrorNotes;
}

/** What is known about a thrown value. It is kept beside the value, which is never changed. */
export interface ErrorNote {
  /** The innermost `withFields` or `withSpan` that it passed out of. */
  origin?: { readonly fields: FieldSet; readonly site: Site };
  /** It is worked out once, so that the error's lines and its span event agree even if its path grows in between. */
  fingerprint?: string;
  /** The trace that has its exception event. */
  recordedIn?: string;
  /** The line that has its stack. */
  logged?: {
    readonly log: object;
    readonly severity: number;
    readonly traceId: string | undefined;
  };
}

let lastId = 0;

/** The notes of one unit of work. Two units can see one error, such as a cached rejection, and each keeps its own notes on it. */
export class ErrorNotes {
  readonly id = ++lastId;
  /** The latest error that a line has shown. A stack that is printed as text can only be matched against it. */
  lastLogged: WeakRef<object> | undefined;
  #ofObjects: WeakMap<object, ErrorNote> | undefined;
  /** A thrown string or number has no identity, so only the latest is followed. */
  #ofPrimitive: { value: unknown; note: ErrorNote } | undefined;

  find(thrown: unknown): ErrorNote | undefined {
    const latest = this.#ofPrimitive;
    if (latest && Object.is(latest.value, thrown)) return latest.note;
    return this.#ofObjects?.get(thrown as object);
  }

  open(thrown: unknown): ErrorNote {
    return this.find(thrown) ?? this.set(thrown, {});
  }

  /** Copies the notes on an error and its causes to `to`, so that `errorFields()` works where the error is caught. */
  handOver(thrown: unknown, to: ErrorNotes): void {
    const withMembers = (link: unknown): unknown[] => [
      link,
      ...errorMembers(link).flatMap(causeChain),
    ];
    for (const link of originChain(thrown).flatMap(withMembers)) {
      const note = this.find(link);
      if (note) to.set(link, note);
    }
  }

  private set(thrown: unknown, note: ErrorNote): ErrorNote {
    if (Object(thrown) === thrown) (this.#ofObjects ??= new WeakMap()).set(thrown as object, note);
    else this.#ofPrimitive = { value: thrown, note };
    return note;
  }
}
