import { Severity } from '../../base/severity';
import { fingerprintOf } from '../../errors/fingerprint';
import { withoutStacks, type ErrorRecord } from '../../values/error-record';
import { isJsonObject, type Json, type JsonObject } from '../../values/json';
import { stackTrace } from '../../values/stack-trace';
import { isBareStack } from '../view/rows';

const FRAME = /\n[ \t]+at /;
/** `TypeError [ERR_X]: message` */
const STACK_HEAD = /^([\w$.]+)(?: \[\w+\])?(?:: |$)/;

/**
 * Finds the error among a line's members: spanlog's `error`, pino's `err`, or what winston leaves
 * in `error` and `stack`. `keys` are the members that it was made of.
 */
export function findError(
  json: JsonObject,
  severity: number,
): { record: ErrorRecord; keys: string[] } | undefined {
  const own = json.stack ?? json['error.stack_trace'];
  const stack = typeof own === 'string' && FRAME.test(own) ? own : undefined;
  const stackKeys = stack ? ['stack', 'error.stack_trace'] : [];
  for (const key of ['error', 'err']) {
    const given = json[key];
    if (isJsonObject(given)) {
      const { stack_trace, ...parts } = given;
      const record = recordOf(parts, textOf(given.stack) ?? textOf(stack_trace) ?? stack);
      if (record) return { record, keys: [key, ...stackKeys] };
    } else if (typeof given === 'string' && given !== '' && severity >= Severity.WARN) {
      const record = FRAME.test(given) ? recordOf({}, given) : recordOf({ message: given }, stack);
      return { record: record!, keys: [key, ...stackKeys] };
    }
  }
  // A log store has the error in flat keys, which stay on the line as they are.
  const type = textOf(json['exception.type']) ?? textOf(json['error.type']);
  const message = json['exception.message'] ?? json['error.message'];
  const flatStack = textOf(json['exception.stacktrace']) ?? textOf(json['error.stack']) ?? stack;
  const flat = type && recordOf({ type, ...(message !== undefined && { message }) }, flatStack);
  if (flat) return { record: flat, keys: stackKeys };
  if (isBareStack(stack)) return undefined;
  // winston copies an error's own properties onto the line.
  const parts: JsonObject = json.code === undefined ? {} : { code: json.code };
  return stack ? { record: recordOf(parts, stack)!, keys: stackKeys } : undefined;
}

function recordOf(parts: JsonObject, stack: string | undefined): ErrorRecord | undefined {
  if (!stack && typeof parts.message !== 'string') return undefined;
  const head = stack?.split(FRAME, 1)[0] ?? '';
  const [lead = '', typeInStack] = STACK_HEAD.exec(head) ?? [];
  return {
    ...parts,
    type: textOf(parts.type) ?? textOf(parts.name) ?? typeInStack ?? 'Error',
    message: typeof parts.message === 'string' ? parts.message : head.slice(lead.length),
    ...(stack && { stack }),
  };
}

export function textOf(value: Json | undefined): string | undefined {
  return typeof value === 'string' && value !== '' ? value : undefined;
}

/** Adds the error under the names that it has on a log record, so that filters and `--json` match `tail`'s. */
export function addErrorAttributes(attributes: JsonObject, record: ErrorRecord): void {
  const { message, ...rest } = withoutStacks(record);
  attributes['exception.type'] = record.type;
  attributes['exception.message'] = message;
  if (record.stack !== undefined) attributes['exception.stacktrace'] = stackTrace(record);
  for (const name in rest) attributes[`error.${name}`] ??= rest[name]!;
  // Older logs have none, nor does a logger that spanlog never saw.
  attributes['error.fingerprint'] ??= fingerprintOf(record);
}
