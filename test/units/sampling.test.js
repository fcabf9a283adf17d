const { ROOT_CONTEXT, trace } = require('@opentelemetry/api');
const { bind, injectCarrier, recordError, runJob, withFields, withSpan } = require('spanlog');
const { runScript } = require('../support/child');
const { startCollector } = require('../support/collector');
const { useSdk } = require('../support/sdk');
const { eventually, request, serve, sleep } = require('../support/servers');

const names = (spans) => spans.map(({ name }) => name).sort();
const texts = (lines) =>
  lines.map(({ message, replayed }) => (replayed ? `(${message})` : message));
const step = (name) => withSpan(name, () => {});
const boom = () => {
  throw new Error('boom');
};
const attempt = (fn) => expect(fn).toThrow('boom');
const carrierOf = (n, flags) => ({
  traceparent: `00-${require('node:crypto').hash('md5', `${n}`)}-${'b'.repeat(16)}-${flags}`,
});

/** How much a counter has grown since this call. */
function counter(world, name) {
  const before = world.sdk.stats().lost[name];
  return () => world.sdk.stats().lost[name] - before;
}

describe('the share', () => {
  const world = useSdk({ sample: { ratio: 0.25 } });
  const flagsFor = (carrier) =>
    runJob('job', { carrier }, () => injectCarrier().traceparent.slice(-2));

  test('is chosen from the trace id, so services agree, and is what they tell each other', async () => {
    const choose = () => Array.from({ length: 400 }, (_, n) => flagsFor(carrierOf(n, '00')));
    const first = choose();
    expect(choose()).toEqual(first);
    const chosen = first.filter((flags) => flags === '01').length;
    expect(Math.abs(chosen - 100)).toBeLessThan(30);
    expect((await world.sent()).spans).toHaveLength(2 * chosen);
  });

  test('follows a sampled parent', () => {
    const flags = Array.from({ length: 20 }, (_, n) => flagsFor(carrierOf(n, '01')));
    expect(new Set(flags)).toEqual(new Set(['01']));
  });
});

describe('outside the share', () => {
  const world = useSdk({ sample: { ratio: 0 } });
  const sent = async () => names((await world.sent()).spans);

  test('a unit that succeeds has its lines and no spans, which are counted', async () => {
    const unsampled = counter(world, 'unsampledSpans');
    runJob('job', () => withSpan('step', () => world.log.debug('held').info('written')));
    step('in no unit');
    expect([await sent(), unsampled()]).toEqual([[], 3]);
    expect(texts(world.lines)).toEqual(['written', 'job completed']);
  });

  test('a unit keeps its root when more spans are open than are tracked', async () => {
    runJob('job', () => {
      const open = Array.from({ length: 10_001 }, () => trace.getTracer('other').startSpan('s'));
      for (const span of open) span.end();
      world.log.error('wrong');
    });
    expect(await sent()).toContain('job');
  });

  test("a span that was given only its parent waits with that parent's unit", async () => {
    const work = (root) => {
      trace.getTracer('other').startSpan('child', {}, trace.setSpan(ROOT_CONTEXT, root)).end();
      boom();
    };
    attempt(() => runJob('job', work));
    expect(await sent()).toEqual(['child', 'job']);
  });

  test.each([
    ['writes an error line', () => world.log.error('wrong'), []],
    ['marks its root as failed', () => trace.getActiveSpan().setStatus({ code: 2 }), []],
    ['has a failed span', () => attempt(() => withSpan('failed', boom)), ['failed']],
  ])('a unit that %s has all its spans, and those that end later', async (_, act, more) => {
    let late;
    runJob('job', () => {
      step('before');
      act();
      step('after');
      late = trace.getTracer('other').startSpan('late');
    });
    late.end();
    expect(await sent()).toEqual(['after', 'before', ...more, 'job', 'late']);
  });

  test('a request that fails has all its spans, redacted', async () => {
    const { url } = await serve((req, res) => {
      withSpan('step', (span) => span.setAttribute('password', 'hunter2'));
      res.writeHead(500).end();
    });
    await request(url);
    await world.summary();
    expect(await sent()).toEqual(['GET', 'GET', 'step']);
    expect(JSON.stringify(world.collector.requests)).not.toContain('hunter2');
  });

  test.each([
    [200, ['GET', 'step']],
    [404, []],
  ])('a request with a recorded error and status %d has the spans %j', async (status, expected) => {
    const { url } = await serve((req, res) => {
      step('step');
      recordError(new Error('boom'));
      res.writeHead(status).end();
    });
    await request(url);
    await world.summary();
    // The call's own span fails with a 404.
    expect(names((await world.sent()).spans.filter(({ kind }) => kind !== 3))).toEqual(expected);
  });

  test('a long unit keeps its root, its failed span and its last 1,000 others', async () => {
    const pushedOut = counter(world, 'waitingSpans');
    runJob('job', () => {
      for (let n = 0; n < 1_200; n++) step(`${n}`);
      attempt(() => withSpan('failed', boom));
    });
    const all = await sent();
    expect([all.length, pushedOut()]).toEqual([1_002, 200]);
    expect(all).toEqual(expect.arrayContaining(['job', 'failed', '200', '1199']));
  });

  test('the spans of all units wait within 16 MiB, and the oldest give way', async () => {
    const pushedOut = counter(world, 'waitingSpans');
    const large = 'x'.repeat(1024 * 1024);
    const fails = Array.from({ length: 20 }, (_, n) => {
      let fail;
      runJob('job', () => {
        withSpan(`large ${n}`, (span) => span.setAttribute('text', large));
        return new Promise((_, reject) => (fail = reject));
      }).catch(() => {});
      return fail;
    });
    for (const fail of fails) fail(new Error('boom'));
    await world.summary(19);
    const kept = (await sent()).filter((name) => name !== 'job');
    expect([kept.length, pushedOut(), kept.includes('large 4')]).toEqual([15, 5, false]);
  });

  test('a failure after a 202 brings the whole request back', async () => {
    let fail;
    const { url } = await serve(async (req, res) => {
      withSpan('accept', () => world.log.debug('before the answer'));
      res.writeHead(202).end();
      await new Promise((resolve) => (fail = resolve));
      withSpan('work', () => world.log.debug('after the answer'));
      world.log.error('failed');
    });
    await request(url);
    await world.summary();
    expect(await sent()).toEqual([]);
    fail();
    await eventually(() => world.lines.length === 4);
    expect(await sent()).toEqual(['GET', 'accept', 'work']);
    expect(texts(world.lines)).toEqual([
      'request completed',
      '(before the answer)',
      '(after the answer)',
      'failed',
    ]);
  });

  test.each([
    [99, ['(before the answer)', 'failed']],
    [100, ['failed']],
  ])('a failure after a 200 and %d more requests writes %j', async (more, expected) => {
    let fail;
    const { url } = await serve((req, res) => {
      world.log.debug('before the answer');
      res.end();
      fail ??= bind(() => world.log.error('failed'));
    });
    for (let n = 0; n <= more; n++) await request(url);
    await world.summary(more);
    fail();
    expect(texts(world.lines.slice(more + 1))).toEqual(expected);
  });

  test.each([
    [99, ['late', 'root', 'step']],
    [100, ['root', 'step']],
    [1_001, ['root', 'step']],
  ])(
    'with %d more units whose spans only end late, errors bring out %j',
    async (more, expected) => {
      const fail = () => world.log.error('failed');
      const goesOn = runJob('root', () => {
        step('step');
        withFields({}, () => new Promise(() => {}));
        return bind(fail);
      });
      const late = Array.from({ length: more + 1 }, () => {
        const [work, failLate] = runJob('job', () => [bind(step), bind(fail)]);
        work('late');
        return failLate;
      });
      goesOn();
      late[0]();
      expect(await sent()).toEqual(expected);
    },
  );

  test.each([
    ["an event's name", (span, text) => span.addEvent(text)],
    ['a link', (span, text) => span.addLink({ context: span.spanContext(), attributes: { text } })],
  ])('%s counts towards the 16 MiB', (_, add) => {
    const pushedOut = counter(world, 'waitingSpans');
    runJob('job', () => {
      for (let n = 0; n < 20; n++) withSpan('s', (span) => add(span, 'x'.repeat(2 ** 20)));
    });
    expect(pushedOut()).toBe(5);
  });

  test('only the latest 1,000 ended units go on waiting', async () => {
    const unsampled = counter(world, 'unsampledSpans');
    const job = () => runJob('job', () => void withSpan('never', () => new Promise(() => {})));
    for (let n = 0; n < 1_000; n++) job();
    const before = unsampled();
    for (let n = 0; n < 50; n++) job();
    expect(unsampled() - before).toBe(50);
  });
});

describe('with lines: true', () => {
  const world = useSdk({ sample: { ratio: 0, lines: true } });
  const work = () => world.log.debug('debug').info('info').warn('warn');

  test('a unit outside the share writes only its warnings and its summary', async () => {
    runJob('job', work);
    expect(texts(world.lines)).toEqual(['warn', 'job completed']);
    expect((await world.sent()).records).toHaveLength(2);
  });

  test('one that fails has all its lines', () => {
    attempt(() => runJob('job', () => work() && boom()));
    expect(texts(world.lines)).toEqual(['warn', '(debug)', '(info)', 'job completed']);
  });

  test('one inside the share is as without it', () => {
    runJob('job', { carrier: carrierOf(1, '01') }, work);
    expect(texts(world.lines)).toEqual(['info', 'warn', 'job completed']);
  });
});

describe('with slowMs', () => {
  const world = useSdk({}, { SPANLOG_SLOW_MS: '50', SPANLOG_SAMPLE_RATIO: '0' });

  test('a slow unit replays its lines, and has all its spans', async () => {
    await runJob('job', () => withSpan('step', () => world.log.debug('held')) && sleep(80));
    expect(world.lines).toMatchObject([{ replayed: true }, { level: 'info', slow: true }]);
    expect(names((await world.sent()).spans)).toEqual(['job', 'step']);
  });
});

describe('with a slowMs that is not reached', () => {
  const world = useSdk({ slowMs: 600_000, sample: { ratio: 0 } });

  test('a unit is as without it', async () => {
    runJob('job', () => world.log.debug('held'));
    expect([texts(world.lines), (await world.sent()).spans]).toEqual([['job completed'], []]);
  });
});

test('a crash keeps the waiting spans of every open unit', async () => {
  const { env, spans } = await startCollector();
  const { code } = await runScript(
    () => {
      const { runJob, withSpan } = require('spanlog');
      require('spanlog/node').start({ sample: { ratio: 0 }, shutdownTimeoutMs: 20_000 });
      runJob('done', () => withSpan('dropped', () => {}));
      for (const n of [1, 2])
        runJob(`job ${n}`, () => withSpan(`step ${n}`, () => true) && new Promise(() => {}));
      throw new Error('boom');
    },
    { env },
  );
  expect([code, names(spans)]).toEqual([1, ['job 1', 'job 2', 'step 1', 'step 2']]);
});

test.concurrent.each([
  ['a crash', 'throw new Error("boom")', 1e6, true],
  ['process.exit(1)', 'process.exit(1)', 1e6, true],
  ['an exit code', 'process.exitCode = 1; sdk.shutdown().then(() => process.exit())', 1e6, true],
  ["process.exit('0')", 'process.exit("0")', 1e6, false],
  ['process.exit(0)', 'process.exit(0)', 1e6, false],
  ['SIGTERM', 'process.kill(process.pid)', 1e6, false],
  ['SIGTERM past slowMs', 'process.kill(process.pid)', 1, true],
])(
  '%s (%s, slowMs %d): whether an open unit tells its story is %s',
  async (_, end, slowMs, told) => {
    const { env, spans } = await startCollector();
    const { lines } = await runScript(
      ({ end, slowMs }) => {
        const { createLogger, runJob } = require('spanlog');
        const options = { sample: { ratio: 0 }, slowMs, shutdownTimeoutMs: 20_000 };
        global.sdk = require('spanlog/node').start(options);
        runJob('open', () => createLogger().debug('held') && new Promise(() => {}));
        setInterval(() => {}, 1_000);
        setTimeout(() => eval(end), 20);
      },
      { env, data: { end, slowMs } },
    );
    expect([names(spans), texts(lines).includes('(held)')]).toEqual([told ? ['open'] : [], told]);
  },
);

test('a crash replays the lines of work that outlives its unit', async () => {
  const { env } = await startCollector();
  const { lines } = await runScript(
    () => {
      const { createLogger, runJob, withSpan } = require('spanlog');
      require('spanlog/node').start({ shutdownTimeoutMs: 20_000 });
      const work = () => createLogger().debug('held') && new Promise(() => {});
      runJob('job', () => void withSpan('goes on', work));
      throw new Error('boom');
    },
    { env },
  );
  expect(texts(lines)).toEqual(['job completed', 'uncaught exception', '(held)']);
});

test.concurrent.each([
  [{ SPANLOG_SAMPLE_RATIO: '5%' }, /SPANLOG_SAMPLE_RATIO is "5%".*from 0 to 1/],
  [{ SPANLOG_SAMPLE_LINES: 'true' }, /set SPANLOG_SAMPLE_RATIO too/],
  [
    { SPANLOG_SAMPLE_RATIO: '1', OTEL_TRACES_SAMPLER: 'always_off' },
    /OTEL_TRACES_SAMPLER is ignored/,
  ],
])('%j warns, and every trace is exported', async (variables, warning) => {
  const { env, spans } = await startCollector();
  const { warnings } = await runScript(
    () => require('spanlog/node').start() && require('spanlog').runJob('job', () => {}),
    { env: { ...env, ...variables } },
  );
  expect([warnings, names(spans)]).toEqual([[expect.stringMatching(warning)], ['job']]);
});
