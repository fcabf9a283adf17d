import { format, formatWithOptions, inspect, stripVTControlCharacters } from 'node:util';
import { levelOf } from '../base/levels';
import { LIMITS } from '../base/limits';
import { isError, isObject, peek } from '../base/property';
import { Severity } from '../base/severity';
import { isTelemetryWork } from '../context/ignored-request';
import type { Draft } from '../lines/draft';
import { countPlaceholders, hideSecretArguments } from '../lines/placeholders';
import { writing } from '../lines/publish';
import { addFieldsOf, holdsFields } from '../lines/read-call';
import { activeContext } from '../otel/active-context';
import { writeLine } from '../outputs/logs';
import { withoutColours } from '../redact/colours';
import { reportFault } from '../runtime/warnings';
import { errorMessage, errorType } from '../values/error-parts';
import { jsonText } from '../values/json';
import { Walk } from '../values/safe-value';
import { parseJsonObject, writeJsonLine } from './console-json';
import { severityInHead } from './printed/level-word';

type Method = (...args: unknown[]) => void;

/** Node's other methods, such as `table`, `count`, `timeEnd` and `assert`, print through these. */
const SEVERITIES = {
  trace: Severity.DEBUG,
  debug: Severity.DEBUG,
  log: Severity.INFO,
  info: Severity.INFO,
  dir: Severity.INFO,
  dirxml: Severity.INFO,
  warn: Severity.WARN,
  error: Severity.ERROR,
};
type Name = keyof typeof SEVERITIES;

/** Makes lines of `console` calls. Returns a function that gives `console` back. */
export function takeOverConsole(): () => void {
  const methods = console as unknown as Record<Name, Method>;
  let isOn = true;
  const undo = (Object.keys(SEVERITIES) as Name[]).map((name) => {
    const original = methods[name];
    const method: Method = (...args) => {
      if (isOn && isForTheLog(args) && !(name === 'dir' && isOtelsOutput(args[0])))
        write(name, args, method);
      else original.apply(console, args);
    };
    methods[name] = Object.defineProperty(method, 'name', { value: name });
    // Whoever has wrapped it since keeps their wrapper, and ours passes calls on.
    return () => methods[name] === method && (methods[name] = original);
  });
  // In a table, a key stands too far from its values for the text's redaction to see.
  const { table } = console as { table: Method };
  const safeTable: Method = (data, ...rest) =>
    table.call(console, isOn ? new Walk(LIMITS.callSize).value(data) : data, ...rest);
  console.table = safeTable;
  return () => {
    isOn = false;
    if (console.table === safeTable) console.table = table;
    for (const each of undo) each();
  };
}

/** What spanlog, a format, a transport or an exporter prints must not become a line, or it would loop. */
function isForTheLog([template, text]: unknown[]): boolean {
  const isOurWarning =
    template === '%s' && typeof text === 'string' && text.startsWith('spanlog: ');
  return !isOurWarning && writing.depth === 0 && !isTelemetryWork(activeContext());
}

/** OTel's console exporters are not always called in an untraced context. */
function isOtelsOutput(value: unknown): boolean {
  return (peek(value, 'instrumentationScope') ?? peek(value, 'dataPoints')) !== undefined;
}

function write(name: Name, args: unknown[], method: Method): void {
  // A getter that prints would otherwise make lines without end.
  writing.depth++;
  try {
    const json = args.length === 1 ? parseJsonObject(args[0]) : undefined;
    if (json) return writeJsonLine(json, SEVERITIES[name]);
    writeLine(
      activeContext(),
      (levels) => levelOf(levels, severityInHead(headOf(args)) ?? SEVERITIES[name]),
      (draft) => {
        readConsoleCall(draft, name === 'dir' ? args.slice(0, 1) : args);
        if (name === 'trace') draft.add('stack', stackBelow(method));
      },
    );
  } catch (fault) {
    reportFault('write a log line', fault);
  } finally {
    writing.depth--;
  }
}

/** The start of a call's text, as far as its arguments are plain values. No code of the app's runs for it. */
function headOf(args: readonly unknown[]): string {
  const shown = args.map((arg) => (typeof arg === 'string' || typeof arg === 'number' ? arg : '?'));
  return withoutColours(format(...shown));
}

/**
 * The text is the one that `console` makes, from redacted copies. The first Error is the line's
 * error, and an object that ends the call gives its fields, unless a placeholder takes them.
 */
function readConsoleCall(draft: Draft, args: readonly unknown[]): void {
  const template = typeof args[0] === 'string' ? args[0] : undefined;
  const firstFree = template === undefined ? 0 : 1 + countPlaceholders(template);
  const shown = args.map((arg, at) => ownTextOf(arg, at < firstFree) ?? arg);
  const given = template ? [template, ...hideSecretArguments(template, shown.slice(1))] : shown;
  const error = given.find(isError);
  if (error) draft.setError(error);
  const free = given.slice(firstFree).filter((arg) => !error || arg !== error);
  const fields = holdsFields(free.at(-1)) ? (free.pop() as object) : undefined;

  const parts = [
    ...given.slice(0, firstFree).map((arg) => (isObject(arg) ? copyOf(draft, arg) : arg)),
    ...free.map((arg) => (isObject(arg) ? textOf(draft, arg) : arg)),
  ];
  const title = parts.length === 0 ? peek(fields, 'message') : undefined;
  if (fields) addFieldsOf(draft, fields, typeof title === 'string');
  if (typeof title === 'string') parts.push(title);
  else if (parts.length === 0 && error) parts.push(errorMessage(error));
  const text = formatWithOptions({ depth: Infinity, breakLength: Infinity }, ...parts);
  draft.setMessage(text.includes('\x1b') ? stripVTControlCharacters(text) : text);
}

/** A class can say how it is printed, and often does so to hide something. */
function ownTextOf(value: unknown, isInTemplate: boolean): string | undefined {
  if (!holdsFields(value)) return undefined;
  try {
    if (typeof peek(value, inspect.custom) === 'function') return inspect(value);
    const text = isInTemplate ? String((value as { toString(): unknown }).toString()) : undefined;
    return text?.startsWith('[object ') ? undefined : text;
  } catch {
    return undefined;
  }
}

function copyOf(draft: Draft, value: object): unknown {
  return isError(value) ? `${errorType(value)}: ${errorMessage(value)}` : draft.copy(value);
}

function textOf(draft: Draft, value: object): string {
  const copy = copyOf(draft, value);
  return typeof copy === 'string' ? copy : jsonText(copy as ReturnType<Draft['copy']>);
}

function stackBelow(method: Method): unknown {
  const holder: { name: string; stack?: unknown } = { name: 'Trace' };
  Error.captureStackTrace(holder, method);
  return holder.stack;
}
