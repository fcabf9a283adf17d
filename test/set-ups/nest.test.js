const { startCollector } = require('../support/collector');
const { exceptionsOf, serverSpans } = require('../support/sdk');
const { recipe, startModule } = require('./recipe');

// Decorators are applied by hand, as JavaScript has none.
const APP_MODULE = `
  import 'reflect-metadata';
  import * as nest from '@nestjs/common';
  const logger = new nest.Logger('Orders');
  class Orders {
    find() {
      spanlog.addFields({ user_id: 7 });
      logger.log('looking');
      logger.debug('held');
      return fail();
    }
  }
  nest.Get(':id')(Orders.prototype, 'find', Object.getOwnPropertyDescriptor(Orders.prototype, 'find'));
  nest.Controller('orders')(Orders);
  class AppModule {}
  nest.Module({ controllers: [Orders] })(AppModule);`;

const CALL_AND_STOP = `
  await app.enableShutdownHooks().listen(0, '127.0.0.1');
  console.error(await (await fetch((await app.getUrl()) + '/orders/1')).text());
  process.kill(process.pid, 'SIGTERM');`;

async function run(fail) {
  const { env, spans, records } = await startCollector();
  const parts = [`const fail = ${fail};`, APP_MODULE, recipe('nestjs'), CALL_AND_STOP];
  const { signal, lines, stderr } = await startModule(parts, { env }).done;
  const [{ name, traceId, failed }] = serverSpans(spans);
  // Nest's shutdown hooks still end the process.
  expect([signal, name, records.length]).toEqual(['SIGTERM', 'GET /orders/:id', lines.length]);
  const story = lines.filter((line) => line.trace_id === traceId);
  return { answer: JSON.parse(stderr), story, span: [failed, exceptionsOf(spans).length] };
}

test('in NestJS with nest-winston, a failure tells its story', async () => {
  const { answer, story, span } = await run(
    `() => spanlog.withSpan('repo', { table: 'orders' }, () => Promise.reject(new Error('private')))`,
  );
  expect([answer, span]).toEqual([
    { statusCode: 500, message: 'Internal server error' },
    [true, 1],
  ]);
  expect(story).toMatchObject([
    { message: 'looking', context: 'Orders', user_id: 7 },
    { message: 'held', replayed: true },
    { level: 'error', table: 'orders', error: { message: 'private', path: 'repo' } },
    { message: 'request completed', 'http.route': '/orders/:id' },
  ]);
  expect(JSON.stringify(story).match(/Error: private/g)).toHaveLength(1);
});

test("an InternalServerErrorException is on the summary line with its cause, and the answer is Nest's", async () => {
  const { answer, story, span } = await run(
    `() => { throw new nest.InternalServerErrorException('Try later.', { cause: new Error('private') }); }`,
  );
  expect([answer, span]).toMatchObject([{ statusCode: 500, message: 'Try later.' }, [true, 1]]);
  expect(story.slice(1)).toMatchObject([
    { message: 'held', replayed: true },
    {
      level: 'error',
      error: { type: 'InternalServerErrorException', cause: { message: 'private' } },
    },
  ]);
});

test('a NotFoundException is no failure', async () => {
  const { story, span } = await run('() => { throw new nest.NotFoundException(); }');
  expect([story.map(({ level }) => level), span]).toEqual([
    ['info', 'warn'],
    [false, 0],
  ]);
});
