const { Board, checkHeap, heapUsed } = require('../../dist/internals');
const { runScript } = require('../support/child');
const { useSdk } = require('../support/sdk');
const { HELD, of, startShop } = require('./shop');

const FULL = 'heap nearly full';
const flags = ['--max-old-space-size=100'];

test.concurrent(
  'a slow leak is told once before it kills, after the held lines of the oldest units',
  async () => {
    // Without the warning, nothing would be sent in time.
    const env = { OTEL_BLRP_SCHEDULE_DELAY: '600000' };
    const shop = await startShop({ heapWarning: true }, { flags, env });
    shop.open('leak');
    const { stderr } = await shop.done;
    expect(stderr).toContain('heap out of memory');
    const keys = { heap_limit_mb: 100, units: [{ request_id: 'leak', 'url.path': '/leak/7' }] };
    expect(shop.lines()).toMatchObject([
      { message: HELD },
      { message: FULL, level: 'warn', ...keys },
    ]);
    expect(shop.lines()[1].heap_used_mb).toBeGreaterThanOrEqual(80);
    await shop.record(HELD, of('leak'));
    expect((await shop.record(FULL)).attributes.units).toMatchObject(keys.units);
    expect(shop.everything()).not.toContain('hunter2');
  },
);

test.concurrent('a leak of strings that leave their pages part empty is reported too', async () => {
  // V8 sizes the young generation by how fast the machine is. A large one can move the last fifth of
  // the cap to the old one in a single collection, which ends the process between two checks.
  const sizes = ['--max-old-space-size=200', '--max-semi-space-size=4'];
  const shop = await startShop({ heapWarning: true }, { flags: sizes });
  shop.open('texts');
  expect(await shop.line(FULL)).toMatchObject({ units: [{ request_id: 'texts' }] });
  await shop.kill();
});

test.concurrent('the watchdog tells of a runaway allocation that no timer sees', async () => {
  const options = { heapWarning: true, watchdog: true, blockedMs: 0 };
  const shop = await startShop(options, { flags });
  shop.open('runaway');
  const { stderr } = await shop.done;
  expect(stderr).toContain('heap out of memory');
  const keys = { request_id: 'runaway', stack: expect.stringContaining('loadAll') };
  expect(shop.lines()).toMatchObject([{ message: HELD }, { heap_limit_mb: 100, ...keys }]);
  expect(shop.collector.records).toMatchObject([{ body: HELD }, { body: FULL, attributes: keys }]);
  expect(shop.everything()).not.toContain('hunter2');
});

describe('in one process', () => {
  const world = useSdk();

  test('a heap warns again only after it has recovered', () => {
    const board = new Board();
    const shares = [0.7, 0.9, 0.9, 0.6, 0.9, 0.4, 0.9];
    const warned = shares.map((share) => checkHeap(heapUsed().old / share, board));
    expect(warned).toEqual([false, true, false, false, false, false, true]);
    expect(world.lines.map(({ message }) => message)).toEqual([FULL, FULL]);
  });
});

test.concurrent.each([
  [['--max_old_space_size=200'], '--max-old-space-size=100', 200, 200],
  [[], '--max-old-space-size=100', 100, 100],
  [['--max-heap-size=400', '--max-semi-space-size=16'], '', 352, 352],
  [['--max-heap-size=1000'], '', 900, 980],
])(
  "with %j and NODE_OPTIONS %j, the limit is the old generation's",
  async (flags, NODE_OPTIONS, least, most) => {
    const print = () => console.log(require('./dist/internals').oldSpaceLimit() / 2 ** 20);
    const limit = parseFloat((await runScript(print, { flags, env: { NODE_OPTIONS } })).stdout);
    expect(limit).toBeGreaterThanOrEqual(least);
    expect(limit).toBeLessThanOrEqual(most);
  },
);
