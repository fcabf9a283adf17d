const { contextFormat, OtlpTransport } = require('spanlog');
const winston = require('winston');
const { useSdk } = require('../support/sdk');
const { eventually } = require('../support/servers');

const world = useSdk({ shutdownTimeoutMs: 8_000 }, { OTEL_BLRP_SCHEDULE_DELAY: '60000' });

test('flush() also sends the records that a slow transport lets through late', async () => {
  // The first records leave only when flush() stops waiting for this transport.
  const exportHasBegun = eventually(() => world.collector.records.length > 0);
  const slow = new winston.Transport({ log: (info, done) => exportHasBegun.then(() => done()) });
  const log = winston.createLogger({
    format: contextFormat(),
    transports: [slow, new OtlpTransport()],
  });
  for (let n = 0; n < 200; n++) log.info('m');
  expect((await world.sent()).records).toHaveLength(200);
});
