import { SpanKind, trace, type Attributes } from '@opentelemetry/api';
import type { Unit, Wait } from '../context/unit';
import { safeText } from '../redact/safe-text';

const MAX_PATHS = 20;
const MAX_DEPTH = 20;

/** What the SDK's spans show. A span that is not sampled shows none of it. */
interface Readable {
  readonly name?: unknown;
  readonly kind?: SpanKind;
  readonly attributes?: Attributes;
  readonly parentSpanContext?: { readonly spanId: string };
}

/** The unit's innermost open spans, each as the path down to it: `charge > POST pay.internal/v1/charges`. */
export function waitingOn(unit: Unit): string[] {
  const waits = unit.waits();
  const byId = new Map(waits.map((wait) => [wait.span.spanContext().spanId, wait]));
  const parentOf = ({ span, context }: Wait): Wait | undefined => {
    const parent = (span as Readable).parentSpanContext ?? trace.getSpanContext(context);
    // With no tracer, all spans have one id.
    return parent?.spanId === span.spanContext().spanId
      ? undefined
      : byId.get(parent?.spanId ?? '');
  };
  const parents = new Set(waits.map(parentOf));
  const paths = new Set<string>();
  for (const leaf of waits.filter((wait) => !parents.has(wait))) {
    const names: string[] = [];
    for (let at: Wait | undefined = leaf; at && names.length < MAX_DEPTH; at = parentOf(at))
      names.unshift(labelOf(at));
    paths.add(names.join(' > '));
  }
  const more = paths.size > MAX_PATHS ? [`and ${paths.size - MAX_PATHS} more`] : [];
  return [...[...paths].slice(0, MAX_PATHS), ...more];
}

function labelOf({ span, known }: Wait): string {
  const { name, kind, attributes = {} }: Readable = known ?? (span as Readable);
  const label = safeText(String(name));
  if (kind !== SpanKind.CLIENT) return label;
  const url = attributes['url.full'] ?? attributes['http.url'];
  const method = attributes['http.request.method'] ?? attributes['http.method'];
  if (typeof url === 'string' && typeof method === 'string') {
    // Redacted first, since some rules know a secret only in a whole URL.
    return `${method} ${safeText(url).replace(/^\w+:\/\/(?:[^/?#]*@)?|[?#].*/gs, '')}`;
  }
  const host = attributes['server.address'] ?? attributes['net.peer.name'];
  const call = typeof host === 'string' ? `${label} ${safeText(host)}` : label;
  // Without its system, Redis's `GET 127.0.0.1` would read as an HTTP call.
  const system = attributes['db.system.name'] ?? attributes['db.system'];
  return typeof system === 'string' && !label.startsWith(system)
    ? `${safeText(system)} ${call}`
    : call;
}
