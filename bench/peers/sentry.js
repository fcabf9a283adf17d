// Loaded with --import. Sentry traces every request, as the others do, and sends only to the benchmark's sink.
const Sentry = require('@sentry/node');

const { host } = new URL(process.env.OTEL_EXPORTER_OTLP_ENDPOINT);
Sentry.init({
  dsn: `http://key@${host}/1`,
  tracesSampleRate: 1,
  sendClientReports: false,
  transportOptions: { bufferSize: 10_000 },
});

module.exports = { flush: () => Sentry.flush(10_000) };
