// Lets the app's own pino loggers join in, by two patches on the prototype that they share.
import { patch, type Undo } from '../../base/patch';
import { peek } from '../../base/property';
import { activeScope } from '../../context/scope';
import { Draft } from '../../lines/draft';
import { HeldCall, type Render } from '../../lines/held-call';
import { publish } from '../../lines/publish';
import { activeContext } from '../../otel/active-context';
import { APP_LOG } from '../../outputs/logs';
import { guarded, reportFault } from '../../runtime/warnings';
import { dispositionBelowLevel, joined } from '../app-lines';
import { isDestination } from './destination';
import {
  allLevelMethods,
  findSymbols,
  hasLineSubscribers,
  ownerOf,
  settingOf,
  streamsBehind,
  symbolsOf,
  timeTextOf,
  type LevelMethods,
  type Pino,
  type PinoStream,
  type PinoWrite,
  type RenderedCall,
} from './pino-internals';
import { PinoLog } from './pino-log';

type SetLevel = (this: Pino, level: string | number) => void;

/**
 * The key of the level that a logger had when its disabled methods were replaced by ones that hold
 * their lines.
 */
const HOLDS_BELOW = Symbol('spanlog holds below');

/** pino's own methods, by the prototype of each copy that is patched. */
const originals = new Map<object, { write: PinoWrite; setLevel: SetLevel }>();
const holdingMethods = new WeakMap<Pino['levels'], LevelMethods>();
/** Set while spanlog runs a method that pino has disabled. Its lines are collected here, and not written. */
let disabledCall:
  { logger: Pino; level: number; time: string | undefined; rendered: RenderedCall[] } | undefined;

/** Patches the copy of pino that `logger` is from. Anything that inherits from its prototype will do. */
export function patchPino(logger: object): Undo[] {
  const symbols = findSymbols(logger);
  if (!symbols.write || !symbols.setLevel) return [];
  const prototype = ownerOf(logger as Pino, symbols.setLevel);
  if (originals.has(prototype)) return [];
  const [write, setLevel] = [
    prototype[symbols.write] as PinoWrite,
    prototype[symbols.setLevel] as SetLevel,
  ];
  originals.set(prototype, { write, setLevel });
  return [
    () => originals.delete(prototype),
    patch<PinoWrite>(
      prototype,
      symbols.write,
      () =>
        function (given, msg, level) {
          const log = joinedLogOf(this);
          if (!log) return write.call(this, given, msg, level);
          // A logger that was made before `start()` is first seen here, and does not hold its lines
          // yet.
          if (this[HOLDS_BELOW] !== this.levelVal) holdBelowLevel(this);
          // A hook or a serialiser may make an ordinary call while a disabled one runs.
          if (disabledCall && isOfDisabledCall(this, level))
            disabledCall.rendered.push(log.render(this, given, msg, level, disabledCall.time));
          else if (!isLateCall(this, level))
            log.take(log.render(this, given, msg, level), 'written', activeContext());
        },
    ),
    patch<SetLevel>(
      prototype,
      symbols.setLevel,
      () =>
        function (level) {
          setLevel.call(this, level);
          if (joinedLogOf(this)) holdBelowLevel(this);
        },
    ),
  ];
}

/** Makes one logger and its children join in, even if the option `loggers` does not name pino. */
export function joinPino(logger: Pino): Undo[] {
  const undos = patchPino(logger);
  const log = logFor(logger);
  if (log) {
    joined.add(log);
    holdBelowLevel(logger);
  }
  return undos;
}

function originalsOf(logger: Pino): { write: PinoWrite; setLevel: SetLevel } | undefined {
  return originals.get(ownerOf(logger, symbolsOf(logger).setLevel));
}

/** A logger that writes to `destination()` has no log: its lines go to another logger's. */
function logFor(logger: Pino): PinoLog | undefined {
  if (APP_LOG in logger) return logger[APP_LOG] as PinoLog | undefined;
  const root = ownerOf(logger, symbolsOf(logger).hooks);
  const isSpanlogs = streamsBehind(settingOf(root, 'stream') as PinoStream).some(isDestination);
  const value = isSpanlogs ? undefined : new PinoLog(root, originalsOf(root)!.write);
  Object.defineProperty(root, APP_LOG, { value });
  return value;
}

const joinedLogOf = guarded("follow the app's pino logger", (logger: Pino): PinoLog | undefined => {
  const log = joined.has('pino') ? logFor(logger) : (logger[APP_LOG] as PinoLog | undefined);
  return log && (joined.has('pino') || joined.has(log)) ? log : undefined;
});

/**
 * Whether this is a disabled call that the app's `logMethod` hook has put off until later. pino would
 * never have written it.
 */
function isLateCall(logger: Pino, level: number): boolean {
  if (level === logger.levelVal || !peek(settingOf(logger, 'hooks'), 'logMethod')) return false;
  return !isEnabled(logger, level);
}

/**
 * Whether a write belongs to the running disabled call. The logger's level may have been lowered since
 * that call was held.
 */
function isOfDisabledCall(logger: Pino, level: number): boolean {
  const { logger: called, level: calledLevel } = disabledCall!;
  return (logger === called && level === calledLevel) || !isEnabled(logger, level);
}

function isEnabled(logger: Pino, level: number): boolean {
  return logger.isLevelEnabled(logger.levels.labels[level]!);
}

/** pino gives a disabled level an empty method. Each gets one that holds its line in a unit. */
const holdBelowLevel = guarded("hold a pino logger's lines", (logger: Pino): void => {
  let owner = logger;
  const names = Object.keys(logger.levels.values);
  while (!Object.hasOwn(owner, names[0]!)) owner = Object.getPrototypeOf(owner) as Pino;
  Object.defineProperty(owner, HOLDS_BELOW, { value: owner.levelVal, configurable: true });
  if (owner.level === 'silent') return;
  const methods = owner as unknown as LevelMethods;
  for (const name of names) {
    if (methods[name] === methods.silent) methods[name] = holdingMethodsOf(owner)[name]!;
  }
});

function holdingMethodsOf(logger: Pino): LevelMethods {
  let methods = holdingMethods.get(logger.levels);
  if (methods) return methods;
  const enabled = allLevelMethods(logger, originalsOf(logger)!.setLevel);
  const entries = Object.entries(logger.levels.values).map(([name, number]) => [
    name,
    holdingMethod(enabled[name]!, number),
  ]);
  holdingMethods.set(logger.levels, (methods = Object.fromEntries(entries) as LevelMethods));
  return methods;
}

/** Like pino's empty method, it never throws, and it can be called without its logger. */
function holdingMethod(enabled: LevelMethods[string], number: number): LevelMethods[string] {
  return function (this: Pino | undefined, ...args) {
    const scope = activeScope();
    if ((!scope.unit && scope.level === undefined) || disabledCall || !this?.[APP_LOG]) return;
    try {
      const log = joinedLogOf(this);
      if (!log) return;
      const level = log.levelOf(this, number);
      const disposition = dispositionBelowLevel(log, level, scope, this.level);
      if (!disposition) return;
      if (disposition !== 'held') {
        for (const call of renderDisabled(this, enabled, number, args))
          log.take(call, disposition, activeContext());
        return;
      }
      const draft = new Draft(log, level, disposition, activeContext(), scope);
      draft.call = new HeldCall(draft, args, heldRenderer(this, enabled, number, timeTextOf(this)));
      publish(draft);
    } catch (fault) {
      reportFault('hold a log line', fault);
    }
  };
}

/** A function of its own, so that the closure does not keep the call's arguments alive. */
function heldRenderer(
  logger: Pino,
  enabled: LevelMethods[string],
  level: number,
  time: string,
): Render {
  return (draft, args, isPreview) => {
    // A subscriber, such as Sentry's, would take the making of a preview for a line that was logged.
    if (isPreview && hasLineSubscribers()) return false;
    const log = joinedLogOf(logger);
    const [call] = log ? renderDisabled(logger, enabled, level, args, time) : [];
    if (call) log!.read(draft, call);
    return call !== undefined;
  };
}

/** Runs a method that pino has disabled, with the app's `logMethod` hook, and returns what it would write. */
function renderDisabled(
  logger: Pino,
  enabled: LevelMethods[string],
  level: number,
  args: unknown[],
  time?: string,
): RenderedCall[] {
  const outer = disabledCall;
  const { rendered } = (disabledCall = { logger, level, time, rendered: [] });
  try {
    enabled.apply(logger, args);
    return rendered;
  } finally {
    disabledCall = outer;
  }
}
