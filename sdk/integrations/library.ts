import type { Undo } from '../base/patch';
import type { FrameworkHooks, TracerHooks } from '../context/library-hooks';

/** How spanlog follows one package of the app's. `list.ts` has them all, and CONTRIBUTING.md shows how to add one. */
export interface Library {
  /** The name of its package. */
  readonly name: string;
  readonly kind: 'framework' | 'database' | 'queue' | 'logger' | 'tracer';
  /** The lowest version that is tested, as `4.18.0`. A lower one gets a warning as it loads. */
  readonly oldest: string;
  /** What a user gains, for the manual's table. */
  readonly gives: string;
  /** Whether it is followed without `auto` too. A new library never is, since `register` keeps its defaults. */
  readonly withoutAuto?: boolean;
  /** Whether any of `files` is an ES module. Those are seen only if this is set. */
  readonly esm?: boolean;
  /** Subscribers, by the name of a diagnostics channel. Channels also work in a bundle, so prefer them. */
  readonly channels?: Record<string, (message: never, patcher: Patcher) => void>;
  /** What to patch as a file has run, by its path in `node_modules`. A file that a version lacks does no harm. */
  readonly files?: Record<string, (exports: never, patcher: Patcher, path: string) => void>;
  /** For a library that has neither a channel nor a file to patch, the questions that spanlog asks it. */
  readonly framework?: (patcher: Patcher) => FrameworkHooks;
  readonly tracer?: TracerHooks;
}

/**
 * Patches a library's methods until `shutdown()`, which undoes each patch. A method is patched once, however
 * often it is named, and a method that does not exist is skipped.
 */
export interface Patcher {
  /**
   * Has `wrapper` make each call. `invoke` calls the real method, with `args` as they are then. The app sees what
   * `wrapper` returns or throws. A method that an instrumentation of the app's has wrapped is left to that one.
   */
  readonly around: <This>(owner: unknown, name: string, wrapper: Wrapper<This>) => void;
  /** Shows each call to `observe` first. An error in `observe` is counted, and never reaches the app. */
  readonly before: <This>(
    owner: unknown,
    name: string,
    observe: (self: This, args: unknown[]) => void,
  ) => void;
  /** Adds to what `shutdown()` undoes. */
  readonly onUndo: (...undos: Undo[]) => void;
}

export type Wrapper<This> = (self: This, args: unknown[], invoke: () => unknown) => unknown;
