import { AsyncResource } from 'node:async_hooks';
import { LIMITS } from '../base/limits';
import { runtime } from '../runtime/runtime';
import { Snapshot } from '../values/snapshot';
import type { Draft } from './draft';

/**
 * Makes the call's line with the app's own logger, without writing it, and fills the draft from that.
 * Returns false if the app's code dropped the line. A preview is for a span's trail, and is no replay.
 */
export type Render = (draft: Draft, args: unknown[], isPreview: boolean) => boolean;

/**
 * A call below the level on one of the app's own loggers. It keeps only a snapshot of the arguments.
 * The app's formats, serialisers and hooks run if the line is replayed, which most lines never are.
 */
export class HeldCall {
  readonly #args: Snapshot;
  readonly #render: Render;
  /** The async context of the call. A mixin or format may read the app's own AsyncLocalStorage. */
  #caller: AsyncResource | undefined = new AsyncResource('spanlog held call');

  /** `render` must not be a closure over the call's arguments, or it would keep them alive. */
  constructor(draft: Draft, args: readonly unknown[], render: Render) {
    this.#args = new Snapshot(args, Math.min(runtime().config.replay.maxBytes, LIMITS.callSize));
    this.#render = render;
    draft.size += this.#args.size;
  }

  render(draft: Draft, isPreview: boolean): boolean {
    const run = (): boolean => this.#render(draft, this.#args.read(), isPreview);
    return this.#caller ? this.#caller.runInAsyncScope(run) : run();
  }

  /** Called when the unit has ended. Its lines may wait on, but must not keep the app's objects alive. */
  weaken(): void {
    this.#caller = undefined;
    this.#args.weaken();
  }
}
