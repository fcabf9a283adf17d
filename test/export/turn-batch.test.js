const { once } = require('node:events');
const { runScript, startScript } = require('../support/child');
const { startCollector } = require('../support/collector');
const { eventually } = require('../support/servers');

test.concurrent('stats() counts a span and a line in the turn that made them', async () => {
  const { env } = await startCollector();
  const script = () => {
    const { createLogger, withSpan } = require('spanlog');
    const sdk = require('spanlog/node').start();
    withSpan('the span', () => createLogger({ transports: [] }).info('the line'));
    console.log(JSON.stringify(sdk.stats()));
  };
  const [{ spans, logs }] = (await runScript(script, { env })).lines;
  const queued = { emitted: 1, exported: 0, dropped: 0, queued: 1 };
  expect({ spans, logs }).toEqual({ spans: queued, logs: queued });
});

test.concurrent("an idle process exports a timer's span and line with no flush", async () => {
  const collector = await startCollector();
  const script = () => {
    const { createLogger, withSpan } = require('spanlog');
    require('spanlog/node').start({ exitHooks: false });
    const log = createLogger({ transports: [] });
    process.stdin.resume();
    setTimeout(() => withSpan('the span', () => log.info('the line')), 300);
  };
  // V8's own tasks would wake the loop.
  const flags = ['--no-memory-reducer', '--single-threaded'];
  const { child } = startScript(script, { env: collector.env, flags });
  await eventually(() => collector.records.length > 0 && collector.spans.length > 0);
  expect([collector.spans[0].name, collector.records[0].body]).toEqual(['the span', 'the line']);
  await once(child.stdin.end() && child, 'close');
});

test.concurrent("a 'beforeExit' handler that makes a span runs once", async () => {
  const { env } = await startCollector();
  const script = () => {
    require('spanlog/node').start({ exitHooks: false });
    let runs = 0;
    process.on('beforeExit', () => ++runs < 5 && require('spanlog').withSpan('late', () => {}));
    process.on('exit', () => console.log(JSON.stringify({ runs })));
  };
  expect((await runScript(script, { env })).lines).toEqual([{ runs: 1 }]);
});

test.concurrent(
  "records keep their order, and are not changed by the app's transport",
  async () => {
    const collector = await startCollector();
    const script = () => {
      const Transport = require('winston-transport');
      require('spanlog/node').start();
      const changing = new Transport({
        log(info, done) {
          if (info.user) info.user.name = 'changed';
          if (info.error) info.error.message = 'changed';
          done();
        },
      });
      const log = require('spanlog').createLogger({ transports: [changing] });
      log.info('flat', { n: 1 });
      log.info('nested', { user: { name: 'ann' } });
      log.warn('failed', new Error('declined'));
    };
    await runScript(script, { env: collector.env });
    expect(collector.records).toMatchObject([
      { body: 'flat' },
      { body: 'nested', attributes: { user: { name: 'ann' } } },
      { body: 'failed', attributes: { 'exception.message': 'declined' } },
    ]);
  },
);

test.concurrent('a long turn does not keep the texts that its values were cut from', async () => {
  const collector = await startCollector();
  const script = () => {
    const { createLogger } = require('spanlog');
    const { trace } = require('@opentelemetry/api');
    require('spanlog/node').start();
    const log = createLogger();
    for (let n = 0; n < 60; n++) {
      const head = `row ${n} `.padEnd(8e6, 'of a file ').slice(0, 40);
      log.info('read', { head });
      trace.getTracer('app').startSpan('read', { attributes: { head } }).end();
    }
  };
  const { code } = await runScript(script, {
    env: collector.env,
    flags: ['--max-old-space-size=200'],
  });
  expect([code, collector.records.length, collector.spans.length]).toEqual([0, 60, 60]);
});
