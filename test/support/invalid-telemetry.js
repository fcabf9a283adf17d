/** A script for `runScript`: in one trace, a good span and record, and one of each invalid sort. */
async function sendInvalidTelemetry() {
  const { context, logs, ROOT_CONTEXT, trace } = require('@opentelemetry/api');
  const sdk = require('spanlog/node').start({ serviceName: 'invalid', shutdownTimeoutMs: 20_000 });
  const [tracer, logger] = [trace.getTracer('app'), logs.getLogger('app')];
  const good = tracer.startSpan('good');
  const ids = good.spanContext();
  const fromJson = { ...ids, traceState: {} };
  const times = {
    nanoseconds: Date.now() * 1e6,
    microseconds: Date.now() * 1e3,
    negative: new Date(-5_000),
    unparsed: new Date('soon'),
    infinite: Infinity,
  };
  context.with(trace.setSpan(ROOT_CONTEXT, good), () => {
    logger.emit({ body: 'good', timestamp: new Date(Date.now() - 1_000), severityNumber: 24 });
    for (const [name, time] of Object.entries(times)) {
      tracer.startSpan(`start ${name}`, { startTime: time }).end();
      tracer.startSpan(`end ${name}`).addEvent('event', time).end(time);
      logger.emit({ body: name, timestamp: time });
    }
    const linked = [undefined, {}, { ...ids, traceId: 'order-1' }, fromJson, ids];
    tracer.startSpan('links', { links: linked.map((each) => ({ context: each })) }).end();
    tracer.startSpan('state', {}, trace.setSpanContext(ROOT_CONTEXT, fromJson)).end();
    tracer.startSpan('enums', { kind: 'server' }).setStatus({ code: 'ERROR' }).end();
    trace.getTracer().startSpan('no name').end();
    trace.getTracer('app', 2).startSpan('version').end();
    logs.getLogger('app', 2).emit({ body: 'version' });
    logger.emit({ body: 'severity', severityNumber: 1e12 });
  });
  good.end();
  await sdk.shutdown();
  console.log(JSON.stringify({ traceId: ids.traceId, ...sdk.stats() }));
}

/** What `stats()` says when none of it is lost. */
const ALL_EXPORTED = {
  spans: { exported: 16, dropped: 0 },
  logs: { exported: 8, dropped: 0 },
  lost: { faults: 0 },
};

module.exports = { ALL_EXPORTED, sendInvalidTelemetry };
