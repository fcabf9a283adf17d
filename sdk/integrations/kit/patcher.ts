import { patch, undoAll, type Undo } from '../../base/patch';
import { peek } from '../../base/property';
import { reportFault } from '../../runtime/warnings';
import type { Patcher } from '../library';

type Method = (this: never, ...args: unknown[]) => unknown;

/** OTel's instrumentations, and most agents, mark the wrapper that they put on a method. */
export function isWrapped(owner: unknown, name: string): boolean {
  return peek(peek(owner, name), '__wrapped') === true;
}

/** A patcher, and the function that undoes all its patches. After that, it patches nothing more. */
export function createPatcher(library: string): Patcher & { readonly undo: Undo } {
  const undos: Undo[] = [];
  const patched = new WeakMap<object, Set<string>>();
  let isUndone = false;

  function replace(owner: unknown, name: string, wrap: (original: Method) => Method): void {
    if (isUndone || typeof peek(owner, name) !== 'function') return;
    const names = patched.get(owner as object) ?? new Set();
    if (names.has(name)) return;
    patched.set(owner as object, names.add(name));
    undos.push(patch<Method>(owner as object, name, wrap));
  }

  return {
    around(owner, name, wrapper) {
      // The instrumentation's wrapper must stay on top, where it can take itself off again.
      if (isWrapped(owner, name)) return;
      replace(
        owner,
        name,
        (original) =>
          function (...args) {
            return wrapper(this, args, () => original.apply(this, args));
          },
      );
    },
    before(owner, name, observe) {
      replace(
        owner,
        name,
        (original) =>
          function (...args) {
            // Not `guarded`: Express calls this for each layer, and one more list of arguments shows.
            try {
              observe(this, args);
            } catch (fault) {
              reportFault(`follow ${library}`, fault);
            }
            return original.apply(this, args);
          },
      );
    },
    onUndo: (...more) => void undos.push(...more),
    undo() {
      isUndone = true;
      undoAll(undos);
    },
  };
}
