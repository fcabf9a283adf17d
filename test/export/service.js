const { startCollector } = require('../support/collector');
const { startGrpcCollector } = require('../support/grpc-collector');

/** A script that logs in a span, stops, and prints the stats and what would still keep it alive. */
async function service(options) {
  const { lines = 10, fields = 0, valueLength = 1, timeout = 90_000, ending } = options;
  const { createLogger, withSpan } = require('spanlog');
  const sdk = require('spanlog/node').start({ shutdownTimeoutMs: timeout });
  const log = createLogger({ transports: [] });
  const more = {};
  for (let n = 0; n < fields; n++) more[`field_${n}`] = 'x'.repeat(valueLength);
  withSpan('the span', () => {
    for (let n = 0; n < lines; n++) log.info('the line', { n, ...more });
    if (options.failure) log.error('the failure');
  });
  const endOfInput = () => require('node:events').once(process.stdin.resume(), 'end');
  if (ending === 'report') return console.log(JSON.stringify(sdk.stats()));
  if (ending === 'exit') {
    // After spanlog's own, which stays last only from the next microtask on.
    process.on('exit', () => console.log(JSON.stringify(sdk.stats())));
    process.exit(3);
  }
  if (ending === 'natural') return;
  if (ending === 'input') await endOfInput();
  if (options.waitForInput) await sdk.flush().then(endOfInput);
  await sdk.shutdown();
  await require('node:timers/promises').setTimeout(50);
  const alive = process.getActiveResourcesInfo().filter((name) => /Timeout|TCP/.test(name));
  // The timer just above is still listed.
  console.log(JSON.stringify({ ...sdk.stats(), alive: alive.slice(1) }));
}

const PROTOCOLS = ['http/json', 'http/protobuf', 'grpc'];
/** The usual way out, and the one without an event loop. */
const ENDINGS = ['shutdown', 'exit'];

async function startCollectorFor(protocol, grpcOptions) {
  const collector = await (protocol === 'grpc'
    ? startGrpcCollector(grpcOptions)
    : startCollector());
  collector.env.OTEL_EXPORTER_OTLP_PROTOCOL = protocol;
  // The collector shares its thread with other tests, so on a busy machine it can miss the usual 10 seconds.
  collector.env.OTEL_EXPORTER_OTLP_TIMEOUT = '90000';
  return collector;
}

const counts = (exported, dropped) => ({
  emitted: exported + dropped,
  exported,
  dropped,
  queued: 0,
});

module.exports = { counts, ENDINGS, PROTOCOLS, service, startCollectorFor };
