const { Writable } = require('node:stream');
const pino = require('pino');
const { runJob, withSpan } = require('spanlog');
const { start } = require('spanlog/node');
const { reportSuppressed } = require('../../dist/internals');
const { runScript } = require('../support/child');
const { startCollector } = require('../support/collector');
const { serverSpans, useSdk } = require('../support/sdk');
const { request, serve } = require('../support/servers');

const times = (count, fn) => Array.from({ length: count }, (_, at) => fn(at));
const messages = (lines) => lines.map(({ message }) => message);
const reportsIn = (lines) => lines.filter(({ message }) => message === 'lines suppressed');
const sum = (numbers) => numbers.reduce((total, each) => total + each, 0);

test('a bad limit is refused with its name and the fix', () => {
  expect(() => start({ rateLimit: { lines: -1 } })).toThrow(
    /rateLimit\.lines is -1; use a whole number/,
  );
});

describe('with rateLimit.lines', () => {
  const appLines = [];
  const appLogger = pino(
    new Writable({ write: (text, _, done) => (appLines.push(JSON.parse(text)), done()) }),
  );
  const world = useSdk({ rateLimit: { lines: 2 }, loggers: [appLogger] });

  test('a kind is a level and a message without its numbers and ids, and each minute starts afresh', () => {
    times(5, (at) => world.log.info(`order ${at} of cus_${at}x failed`));
    times(3, (at) => world.log.warn(`order ${at} of cus_${at}x failed`));
    world.log.info('another message');
    expect(world.lines).toHaveLength(5);
    reportSuppressed();
    expect(reportsIn(world.lines)).toMatchObject([
      {
        level: 'warn',
        count: 3,
        suppressed_level: 'info',
        suppressed_message: 'order * of * failed',
      },
      { level: 'warn', count: 1, suppressed_level: 'warn' },
    ]);
    world.log.info('order 9 of cus_9x failed');
    reportSuppressed();
    expect(messages(world.lines.slice(7))).toEqual(['order 9 of cus_9x failed']);
  });

  test('summary lines, replayed lines and important lines are never limited', () => {
    const work = () => {
      world.log.debug('held');
      world.log.important('vital');
      throw new Error('down');
    };
    times(4, () => expect(() => runJob('job', work)).toThrow());
    expect(messages(world.lines)).toEqual(
      times(4, () => ['vital', 'held', 'job completed']).flat(),
    );
  });

  test('a new error passes under a message that is past the limit', () => {
    times(4, () => world.log.error('call failed', new RangeError('common')));
    world.log.error('call failed', new URIError('rare'));
    expect(world.lines.map(({ error }) => error.message)).toEqual(['common', 'common', 'rare']);
  });

  test('the summary line has the error of a line that was suppressed', () => {
    const work = () => {
      const error = new Error('down');
      world.log.error('giving up', error);
      throw error;
    };
    times(3, () => expect(() => runJob('job', work)).toThrow());
    expect(world.lines.at(-1)).toMatchObject({
      message: 'job completed',
      error: { message: 'down' },
    });
  });

  test("the app's own logger writes every line, and only its export is limited", async () => {
    times(5, (at) => appLogger.info(`retry ${at}`));
    const { records } = await world.sent();
    expect(appLines).toHaveLength(5);
    expect(records.map(({ body }) => body)).toEqual(['retry 0', 'retry 1']);
  });

  test('the table of kinds is bounded, lets each new kind pass, and loses no count', () => {
    const word = (at) => [...String(at)].map((digit) => 'ghijklmnop'[digit]).join('');
    const before = world.sdk.stats().lost.suppressedLines;
    times(1_500, (at) => times(3, () => world.log.info(`user ${word(at)}`)));
    expect(world.lines).toHaveLength(3_000);
    reportSuppressed();
    const reports = reportsIn(world.lines);
    expect(reports).toHaveLength(1_001);
    expect(sum(reports.map(({ count }) => count))).toBe(1_500);
    expect(world.sdk.stats().lost.suppressedLines - before).toBe(1_500);
  });

  test('a report has no secret of its message', () => {
    times(3, () => world.log.info('login with password=letmein'));
    reportSuppressed();
    expect(reportsIn(world.lines)).toMatchObject([
      { suppressed_message: 'login with password=[redacted]' },
    ]);
  });
});

describe('with rateLimit.replays', () => {
  const world = useSdk({ rateLimit: { replays: 1 }, sample: { ratio: 0 } });
  const common = () => new RangeError('common');
  const fail = (work) =>
    expect(() =>
      runJob('job', () => {
        world.log.debug('held');
        work();
        throw common();
      }),
    ).toThrow();

  test('a failure past the limit has only its summary line, with no stack and no spans', async () => {
    times(3, () => fail(() => {}));
    expect(messages(world.lines)).toEqual([
      'held',
      'job completed',
      'job completed',
      'job completed',
    ]);
    const [, first, second] = world.lines;
    expect(first.error.stack).toBeDefined();
    expect(first).not.toHaveProperty('replay_skipped');
    expect(second).toMatchObject({ level: 'error', replay_skipped: true });
    expect(second.error).toEqual({ ...first.error, stack: undefined });
    expect((await world.sent()).spans.map(({ traceId }) => traceId)).toEqual([first.trace_id]);
  });

  test('a unit past the limit for one error is replayed for a rare one', () => {
    const work = (more) => () => (world.log.error('failed', common()), more?.());
    times(2, () => runJob('job', () => (world.log.debug('held'), work()())));
    runJob(
      'job',
      () => (world.log.debug('held'), work(() => world.log.error(new URIError('rare')))()),
    );
    expect(messages(world.lines).filter((message) => message === 'held')).toHaveLength(2);
    const summaries = world.lines.filter(({ message }) => message === 'job completed');
    expect(summaries.map((line) => line.replay_skipped)).toEqual([undefined, true, undefined]);
  });

  test('a unit that succeeds is still kept for a failed span', async () => {
    const handled = () => withSpan('step', () => Promise.reject(common())).catch(String);
    await Promise.all(times(3, () => runJob('job', handled)));
    expect((await world.sent()).spans).toHaveLength(6);
  });

  test('a debug rule wins over the limit', () => {
    world.sdk.debugWhen({ tenant: 'acme' });
    const work = () => (world.log.debug('held'), Promise.reject(common()));
    return Promise.all(
      times(2, () => runJob('job', { fields: { tenant: 'acme' } }, work).catch(String)),
    ).then(() =>
      expect(messages(world.lines).filter((message) => message === 'held')).toHaveLength(2),
    );
  });

  test('a failure with no error goes by its route and status', async () => {
    const { url } = await serve((req, res) => res.writeHead(Number(req.url.slice(1))).end());
    for (const status of [500, 500, 503]) await request(`${url}/${status}`);
    await world.summary(2);
    expect(world.lines.map((line) => line.replay_skipped)).toEqual([undefined, true, undefined]);
  });
});

describe('in an outage, with ten debug lines a request and sample at 0.05', () => {
  const REQUESTS = 600;

  async function shop({ requests, isDown }) {
    const { createHash } = require('node:crypto');
    const { createLogger, withSpan } = require('spanlog');
    const log = createLogger();
    const charge = async () => {
      if (isDown) throw Object.assign(new Error('the bank is down'), { code: 'E_BANK' });
    };
    const app = require('express')().set('env', 'test');
    app.get('/orders/:id', async ({ params: { id } }, res) => {
      for (let step = 0; step < 10; step++) log.debug(`step ${step}`, { id });
      if (isDown && Number(id) === requests - 1) throw new URIError('rare');
      await withSpan('charge', charge).catch((err) => {
        log.warn(`retrying order ${id}`, { err });
        throw err;
      });
      res.end();
    });
    const server = app.listen(0, '127.0.0.1');
    await require('node:events').once(server, 'listening');
    const { port } = server.address();
    // A raw socket, so that the client has no spans. The trace ids are fixed, and so is the sampled share.
    const socket = require('node:net').connect(port, '127.0.0.1').resume();
    for (let id = 0; id < requests; id++) {
      const trace = createHash('md5').update(String(id)).digest('hex');
      const answered = new Promise((resolve) =>
        server.once('request', (_, res) => res.on('close', resolve)),
      );
      socket.write(
        `GET /orders/${id} HTTP/1.1\r\nhost: shop\r\ntraceparent: 00-${trace}-${trace.slice(16)}-00\r\n\r\n`,
      );
      await answered;
    }
    socket.destroy();
    server.close();
  }

  async function run(isDown) {
    const collector = await startCollector();
    const env = {
      ...collector.env,
      SPANLOG_SAMPLE_RATIO: '0.05',
      SPANLOG_RATE_LIMIT_LINES: '5',
      SPANLOG_RATE_LIMIT_REPLAYS: '5',
      SPANLOG_BLOCKED_MS: '0',
      SPANLOG_SHUTDOWN_TIMEOUT_MS: '20000',
    };
    const data = { requests: REQUESTS, isDown };
    const { lines, stdout } = await runScript(shop, {
      data,
      env,
      flags: ['--require', 'spanlog/auto'],
    });
    const exported = sum(collector.requests.map(({ size }) => size));
    return { ...collector, lines, written: stdout.length, exported };
  }

  let healthy, outage;
  beforeAll(async () => ([healthy, outage] = await Promise.all([run(false), run(true)])), 120_000);

  test('stdout and the export grow by at most three times', () => {
    expect(serverSpans(healthy.spans).length).toBeGreaterThan(0);
    expect(outage.written / healthy.written).toBeLessThanOrEqual(3);
    expect(outage.exported / healthy.exported).toBeLessThanOrEqual(3);
  });

  test('every summary is there, with its error, and the counts add up', () => {
    const summaries = outage.lines.filter(({ message }) => message === 'request completed');
    expect(summaries.filter(({ error }) => error?.fingerprint)).toHaveLength(REQUESTS);
    expect(outage.records.filter(({ body }) => body === 'request completed')).toHaveLength(
      REQUESTS,
    );
    expect(summaries.filter((line) => line.replay_skipped)).toHaveLength(REQUESTS - 6);
    expect(outage.lines.filter(({ replayed }) => replayed)).toHaveLength(6 * 10);
    expect(outage.lines.filter(({ message }) => message.startsWith('retrying'))).toHaveLength(5);
    expect(reportsIn(outage.lines)).toMatchObject([{ count: REQUESTS - 1 - 5 }]);
    expect(outage.records).toHaveLength(outage.lines.length);
  });

  test('a rare error still gets its replay and its span', () => {
    const rare = outage.lines.find(({ error }) => error?.message === 'rare');
    expect(rare.error.stack).toBeDefined();
    expect(
      outage.lines.filter((line) => line.replayed && line.trace_id === rare.trace_id),
    ).toHaveLength(10);
    expect(outage.spans.filter(({ traceId }) => traceId === rare.trace_id)).toHaveLength(1);
  });
});
