const { startCollector } = require('../support/collector');
const { exceptionsOf, serverSpans } = require('../support/sdk');
const { READERS_APP, recipe, startModule, STORY } = require('./recipe');

const LISTEN = `
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  const url = 'http://127.0.0.1:' + server.address().port;
  const stop = () => server.close().closeAllConnections();`;

const LISTEN_APOLLO = `
  import { startStandaloneServer } from '@apollo/server/standalone';
  const listening = await startStandaloneServer(apollo, { listen: { host: '127.0.0.1', port: 0 } });
  const url = new URL(listening.url).origin;
  const stop = () => apollo.stop();`;

/** Sends one request to a recipe's server. */
async function run({ name, listen = LISTEN, app = READERS_APP, flag = 'register' }, path, init) {
  const { env, spans } = await startCollector();
  const call = `
    const answer = await fetch(url + ${JSON.stringify(path)}, ${JSON.stringify(init)});
    console.error(answer.status);
    await answer.text();
    await stop();`;
  const { lines, stderr } = await startModule([app, recipe(name), listen, call], {
    // Without a key, Apollo reports to nobody.
    env: { ...env, SPANLOG_BLOCKED_MS: '0', APOLLO_KEY: undefined, APOLLO_GRAPH_REF: undefined },
    flags: ['--import', `spanlog/${flag}`],
  }).done;
  return { printed: stderr.trim(), lines, spans, root: serverSpans(spans)[0] };
}

const SERVERS = [{ name: 'graphql-yoga' }];
// Apollo needs GraphQL 16.11, and `npm run test:lowest` installs an older one.
if (require('graphql').versionInfo.minor >= 11)
  SERVERS.push({ name: 'apollo-server', listen: LISTEN_APOLLO });

describe.each(SERVERS)('$name', (server) => {
  const ask = (query, app, flag) =>
    run({ ...server, app, flag }, '/graphql', {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify({ query }),
    });

  test.each(['register', 'auto'])(
    'with %s, a resolver that throws under a 200 gives the replay, the error once and a failed root span',
    async (flag) => {
      const { printed, lines, spans, root } = await ask('{ order(id: 7) }', undefined, flag);
      expect([printed, root.name, root.failed]).toEqual(['200', 'POST /graphql', true]);
      expect(lines).toMatchObject([...STORY, { level: 'info', message: 'request completed' }]);
      expect(exceptionsOf(spans)).toHaveLength(1);
    },
  );

  const refusing = `const log = spanlog.createLogger();
      import * as graphql from 'graphql';
      const handle = () => Promise.reject(new graphql.GraphQLError('No such order.'));`;
  test.each([
    ['a success', '{ order(id: "ok") }', undefined],
    ['a query that is not valid', '{ nothing }', undefined],
    ['a GraphQLError', '{ order(id: 7) }', refusing],
  ])('%s is one line, and no failure', async (_, query, app) => {
    const { lines, root } = await ask(query, app);
    expect([lines, root.failed]).toMatchObject([[{ message: 'request completed' }], false]);
  });
});

describe('tRPC', () => {
  const call = (path) => run({ name: 'trpc' }, path, {});
  const outcomes = (spans) =>
    spans.filter(({ name }) => name === 'order').map(({ failed }) => failed);

  test('a procedure that throws gives the replay, the error once and failed spans', async () => {
    const { printed, lines, spans, root } = await call('/order?input=7');
    expect([printed, root.name, root.failed]).toEqual(['500', 'GET /:procedures', true]);
    expect(lines).toMatchObject([...STORY, { level: 'error', message: 'request completed' }]);
    expect([outcomes(spans), exceptionsOf(spans).length, lines[2].error]).toEqual([
      [true],
      1,
      undefined,
    ]);
  });

  test('in a batch, only the span of the call that threw fails', async () => {
    const { printed, lines, spans, root } = await call(
      '/order,order?batch=1&input={"0":"ok","1":7}',
    );
    expect([printed, outcomes(spans).sort(), root.failed]).toEqual(['207', [false, true], false]);
    expect(lines).toMatchObject([STORY[0], ...STORY, { message: 'request completed' }]);
  });
});
