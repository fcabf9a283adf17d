// The package suite runs Sentry 10 and 11, and fails if any of this changes.
import { attributesOf, hasOwnContextManager, isObject, peek, warnOnce, type Library } from '../kit';

const isSentrys = (member: string): boolean => member.trimStart().startsWith('sentry-');

export const sentry: Library = {
  name: '@sentry/node',
  kind: 'tracer',
  oldest: '10.78.0',
  gives: "[Its traces, with spanlog's lines](existing-tracer.md)",
  withoutAuto: true,
  tracer: {
    header: 'sentry-trace',
    warnIfLate,
    isServerSpan: (span) => attributesOf(span)?.['sentry.kind'] === 'server',
    // Sentry 11 hides its uploads only from its own tracing.
    isUpload: (path) => path.includes('sentry_key=') && /\/api\/\d+\/envelope\//.test(path),
    // Sentry carries its sampling decision in the same header.
    mergeBaggage(ours, given) {
      if (!given.includes('sentry-') || !('__SENTRY__' in globalThis)) return ours;
      const kept = ours.split(',').filter((member) => !isSentrys(member));
      return [...kept, ...given.split(',').filter(isSentrys)].join(',');
    },
  },
};

/**
 * Sentry keeps requests apart with a context manager of its own: always up to version 10, and
 * later if it is the tracer. Returns whether spanlog's has taken that place.
 */
function warnIfLate(): boolean {
  const carrier = (globalThis as { __SENTRY__?: unknown }).__SENTRY__;
  if (!isObject(carrier) || !hasOwnContextManager()) return false;
  const version = String(peek(carrier, 'version'));
  const client = peek(peek(peek(carrier, version), 'defaultCurrentScope'), '_client');
  const isTracer = peek(peek(client, '_options'), 'enableOpenTelemetrySetup');
  if (!client || (parseInt(version, 10) > 10 && !isTracer)) return false;
  warnOnce(
    'Sentry second',
    `Sentry ${version} was started after spanlog, so its events can carry another request's user ` +
      'and tags. Call Sentry.init() first: before start(), or in an --import before spanlog/register.',
  );
  return true;
}
