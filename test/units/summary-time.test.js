const { Writable } = require('node:stream');
const { runJob } = require('spanlog');
const winston = require('winston');
const { useSdk } = require('../support/sdk');

const world = useSdk({ slowMs: 1 });
const block = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);

test('a summary has the time at which its unit ended, however long the replay takes', async () => {
  const write = (chunk, encoding, done) => block(20) && done();
  world.log.add(new winston.transports.Stream({ stream: new Writable({ write }) }));
  runJob('job', () => {
    world.log.debug('held');
    block(5);
  });
  const { timestamp, duration_ms } = await world.summary();
  const [held] = world.lines;
  expect(held).toMatchObject({ message: 'held', replayed: true });
  expect(Math.floor(Date.parse(timestamp) - duration_ms)).toBeLessThanOrEqual(
    Date.parse(held.timestamp),
  );
  expect(Date.parse(timestamp)).toBeGreaterThan(Date.parse(held.timestamp));
});
