const http = require('node:http');
const { serverSpans, useSdk } = require('../support/sdk');
const { serve, sleep } = require('../support/servers');

/** Has a client leave a request that has held a line, once `wait` is done. Resolves to its summary line. */
async function abandon(world, wait, index = 0) {
  let arrived;
  const arrival = new Promise((resolve) => (arrived = resolve));
  const { url } = await serve((req, res) => (world.log.debug('asking the bank'), arrived(res)));
  const client = http.get(url).on('error', () => {});
  await wait(await arrival);
  client.destroy();
  return world.summary(index);
}

const replayedIn = ({ lines }) =>
  lines.filter(({ replayed }) => replayed).map(({ message }) => message);

describe('a request whose client left after waiting for abortedMs', () => {
  const world = useSdk({ abortedMs: 10, sample: { ratio: 0 }, rateLimit: { replays: 1 } });

  test('is replayed and kept, and stays at warn', async () => {
    expect(await abandon(world, () => sleep(30))).toMatchObject({ level: 'warn', aborted: true });
    expect(replayedIn(world)).toEqual(['asking the bank']);
    expect(serverSpans((await world.sent()).spans)).toMatchObject([{ failed: false }]);
  });

  test('is not if the head had been sent, as for a stream of events', async () => {
    await abandon(world, (res) => (res.flushHeaders(), sleep(30)));
    expect(replayedIn(world)).toEqual([]);
    expect(serverSpans((await world.sent()).spans)).toEqual([]);
  });

  test('counts against rateLimit.replays', async () => {
    await abandon(world, () => sleep(30));
    expect(await abandon(world, () => sleep(30), 1)).toMatchObject({ replay_skipped: true });
    expect(replayedIn(world)).toHaveLength(1);
  });
});

describe.each([
  ['before abortedMs', { abortedMs: 600_000 }],
  ['without the option', {}],
])('a request whose client left %s', (_, options) => {
  const world = useSdk(options);

  test('is not replayed', async () => {
    expect(await abandon(world, () => sleep(30))).toMatchObject({ aborted: true });
    expect(replayedIn(world)).toEqual([]);
  });
});
