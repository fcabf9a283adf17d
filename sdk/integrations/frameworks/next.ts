// Next bundles itself, so nothing of it can be patched. Its route is read from private data on the request, and from
// its own spans. The package suite runs Next, and fails if either changes.
import { SpanKind, type Span } from '@opentelemetry/api';
import { attributesOf, isServerSpan, peek, wrapOwn, type Library } from '../kit';

const REQUEST_META = Symbol.for('NextInternalRequestMeta');

const isNexts = (span: Span): boolean => !!attributesOf(span)?.['next.span_type'];

export const next: Library = {
  name: 'next',
  kind: 'framework',
  oldest: '16.5.2',
  gives: 'The route, and the error with [one export](next.md)',
  withoutAuto: true,
  framework: () => ({
    // Next's spans have the template too, but `onSpanStart` is not called if the app runs another tracer.
    readRoute(request, unit) {
      const meta = peek(request, REQUEST_META);
      const route = meta && peek(peek(peek(meta, 'match'), 'definition'), 'pathname');
      // After a failure, this is the route of the error page, which is not the one that was asked for.
      if (typeof route === 'string' && !/^\/(?:_error|500)$/.test(route))
        unit.setRoute(route, 'request');
    },
    onSpanStart(span, unit) {
      if (!isNexts(span)) return;
      // Next sets this as its spans start, and `http.route` only after it has answered.
      const route = attributesOf(span)?.['next.route'];
      if (typeof route === 'string' && route !== '') unit.setRoute(route, 'hint');
      // Next starts server spans inside the request's own. A back end would count each as a request.
      if (unit.span && isServerSpan(span)) Object.assign(span, { kind: SpanKind.INTERNAL });
      // After a failure, Next looks for error pages, and records an error for each that the app lacks.
      wrapOwn(span, 'recordException', (record) => (error, time) => {
        if (peek(error, 'name') !== 'PageNotFoundError') record.call(span, error, time);
      });
    },
  }),
};
