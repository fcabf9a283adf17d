// The one place that patches winston's `Logger.prototype`. Two features use the patches:
//
// - The app's own loggers (app-call.ts). These need `write` to be given each record in the context of
//   its call, `_transform` to run the format and give the result to `push`, and `_addDefaultMeta` to
//   see a lone argument before a child logger copies it. `shutdown()` ends this use.
// - Loggers with `contextFormat()` or a transport of spanlog's (log-call.ts). They outlast `shutdown()`,
//   and so does this use.
//
// The tests in test/loggers fail if winston changes any of this.
import type winston from 'winston';
import type { Logger } from 'winston';
import { patch, undoAll, type Undo } from '../../base/patch';
import { activeScope } from '../../context/scope';
import { appMethods } from './app-call';
import { interceptLevels, logWithCall, writeWithCall, type WriteHook } from './log-call';
import { madeInUnit, withBindings, type Method } from './winston-internals';

// Loaded with the first logger: code that uses only fields and errors does not pay for it.
// eslint-disable-next-line @typescript-eslint/no-require-imports
const loaders = [() => require('winston') as typeof winston];
/** The patches on each copy of winston, and how many callers still need them. */
const patched = new Map<object, { users: number; undos: Undo[] }>();
/** Set once the app has made a `contextFormat()` or a transport of spanlog's. */
let onWrite: WriteHook | undefined;

/** Patches one copy of winston, given its `Logger.prototype` or any object that inherits from it. */
export function patchWinston(logger: object): Undo[] {
  const prototype = prototypeWith(logger, 'isLevelEnabled', '_transform', 'startTimer');
  if (!prototype) return [];
  const patches = patched.get(prototype) ?? { users: 0, undos: patchMethods(prototype) };
  patched.set(prototype, patches);
  patches.users++;
  return [
    () => {
      if (--patches.users > 0) return;
      patched.delete(prototype);
      undoAll(patches.undos);
    },
  ];
}

function patchMethods(prototype: object): Undo[] {
  const methods: Record<string, (original: Method) => Method> = {
    _addDefaultMeta: appMethods.addDefaultMeta,
    _transform: appMethods.transform,
    push: appMethods.push,
    write(original) {
      const write = appMethods.write(original, () => onWrite !== undefined);
      return whenHooked(
        writeWithCall(write, (root, record, call) => onWrite!(root, record, call)),
        write,
      );
    },
    log: (log) => whenHooked(logWithCall(log), log),
    configure: (configure) =>
      whenHooked(function (...args) {
        if (!this.levels && activeScope().unit) madeInUnit.add(this);
        configure.apply(this, args);
        interceptLevels(this);
      }, configure),
    // A child keeps its fields in a closure, where spanlog could not read them.
    child: (child) =>
      function (bindings, ...rest) {
        return withBindings(child.call(this, bindings, ...rest) as Logger, this, bindings);
      },
  };
  return Object.entries(methods).map(([name, replace]) => patch(prototype, name, replace));
}

function whenHooked(hooked: Method, otherwise: Method): Method {
  return function (...args) {
    return (onWrite ? hooked : otherwise).apply(this, args);
  };
}

function prototypeWith(object: object | null, ...names: string[]): object | undefined {
  if (!object || names.every((name) => Object.hasOwn(object, name))) return object ?? undefined;
  return prototypeWith(Object.getPrototypeOf(object) as object | null, ...names);
}

/** Shows `hook` the calls of every winston logger, for good. A logger without spanlog's parts writes as before. */
export function hookLoggers(hook: WriteHook): void {
  if (onWrite) return;
  onWrite = hook;
  loaders.forEach(patchCopy);
}

/** Names a copy of winston, such as a bundle's. Every copy is hooked, and the latest makes loggers. */
export function useWinston(load: () => typeof winston): void {
  loaders.unshift(load);
  if (onWrite) patchCopy(load);
}

export function loadWinston(): typeof winston {
  return loaders[0]!();
}

function patchCopy(load: () => typeof winston): void {
  try {
    patchWinston(load().Logger.prototype);
  } catch {
    // Beside a bundle that has its own, winston need not be installed.
  }
}
