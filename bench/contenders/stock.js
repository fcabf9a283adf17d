const { context, logs, propagation, trace } = require('@opentelemetry/api');
const { HttpInstrumentation } = require('@opentelemetry/instrumentation-http');
const { WinstonInstrumentation } = require('@opentelemetry/instrumentation-winston');
const { NodeSDK } = require('@opentelemetry/sdk-node');
const plainWinston = require('./winston');

function logHook(span, record) {
  const baggage = propagation.getActiveBaggage();
  for (const [name, { value }] of baggage?.getAllEntries() ?? []) record[name] = value;
}

function inRequest(fields, fn) {
  const entries = {};
  for (const name in fields) entries[name] = { value: fields[name] };
  trace.getActiveSpan().setAttributes(fields);
  return context.with(
    propagation.setBaggage(context.active(), propagation.createBaggage(entries)),
    fn,
  );
}

module.exports = ({ otlp }) => {
  new NodeSDK({
    serviceName: 'bench',
    metricReaders: [],
    instrumentations: [
      new HttpInstrumentation(),
      new WinstonInstrumentation({ logHook, disableLogSending: !otlp }),
    ],
  }).start();
  return {
    ...plainWinston(),
    inRequest,
    inSpan: (fields, fn) =>
      trace
        .getTracer('bench')
        .startActiveSpan('work', (span) => inRequest(fields, fn).finally(() => span.end())),
    flush: () =>
      Promise.all([
        logs.getLoggerProvider().forceFlush(),
        trace.getTracerProvider().getDelegate().forceFlush(),
      ]),
  };
};
