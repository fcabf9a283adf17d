import type { Context } from '@opentelemetry/api';
import { isIgnoredOutsider } from '../../context/ignored-request';
import { injectTrace, outgoingBaggage, traceHeaderNames } from '../../propagation/carrier';
import { maySendBaggageTo, maySendTraceTo } from '../../propagation/trust';
import { libraryHooks } from '../../context/library-hooks';
import type { Destination } from './destination';

/** Name, value, name, value. */
export type HeaderList = unknown[];

const SENDABLE = /^[\t -~]*$/;
const BAGGAGE = ['baggage'];

/** Comparing the lengths first spares most names a copy in lower case, and a fetch 400 ns. */
function isNamed(given: unknown, name: string): boolean {
  const text = String(given);
  return text.length === name.length && text.toLowerCase() === name;
}

export function headerIn(list: HeaderList, name: string): unknown[] {
  const values = new Array<unknown>();
  for (let at = 0; at < list.length; at += 2) {
    if (isNamed(list[at], name)) values.push(list[at + 1]);
  }
  return values;
}

export function lastHeader(list: HeaderList, name: string): unknown {
  for (let at = list.length - 2; at >= 0; at -= 2) if (isNamed(list[at], name)) return list[at + 1];
  return undefined;
}

/** The outbound trust boundary: a request's headers with ours added, and without what may not leave. */
export function withOurHeaders(
  list: HeaderList,
  context: Context,
  destination: Destination,
  adds: 'all' | 'baggage' | 'nothing',
): HeaderList {
  // `new Array()` has room for the usual two headers. `[]` grows to seventeen at the first push.
  const added: HeaderList = new Array<unknown>();
  const add = (name: string, value: string): void => {
    if (SENDABLE.test(value)) added.push(name, value);
  };
  let kept = list;
  if (!maySendTraceTo(destination)) {
    kept = without(kept, ['traceparent', 'tracestate', ...traceHeaderNames()]);
  } else if (adds === 'all') {
    kept = without(kept, traceHeaderNames());
    injectTrace(context, add);
  }
  // A proxy that passes on its client's headers would pass on their baggage too.
  const isTrusted = maySendBaggageTo(destination);
  const baggage = isTrusted && adds !== 'nothing' ? outgoingBaggage(context) : '';
  if (!isTrusted || baggage || isIgnoredOutsider(context)) kept = without(kept, BAGGAGE);
  if (baggage) add('baggage', lastHeader(list, 'baggage') ? merged(baggage, list) : baggage);
  return kept.concat(added);
}

/** `list` itself if it has none of these headers, as most have not. */
function without(list: HeaderList, names: readonly string[]): HeaderList {
  let kept = list;
  for (let at = list.length - 2; at >= 0; at -= 2) {
    for (let index = 0; index < names.length; index++) {
      if (!isNamed(list[at], names[index]!)) continue;
      kept = kept.toSpliced(at, 2);
      break;
    }
  }
  return kept;
}

function merged(baggage: string, list: HeaderList): string {
  const given = headerIn(list, 'baggage').join(',');
  return given
    ? libraryHooks().tracers.reduce((ours, tracer) => tracer.mergeBaggage(ours, given), baggage)
    : baggage;
}

/** Header lines as Node and undici write them, each with its line break. */
export function fromLines(text: string): HeaderList {
  const list: HeaderList = [];
  for (const line of text.split('\r\n')) {
    const colon = line.indexOf(': ');
    if (colon > 0) list.push(line.slice(0, colon), line.slice(colon + 2));
  }
  return list;
}

export function toLines(list: HeaderList): string {
  let text = '';
  for (let at = 0; at < list.length; at += 2) {
    text += `${String(list[at])}: ${String(list[at + 1])}\r\n`;
  }
  return text;
}
