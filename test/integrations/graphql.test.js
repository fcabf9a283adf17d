// GraphQL with the flag alone. test/set-ups/graphql.test.js runs the manual's recipes.
const { runScript } = require('../support/child');
const { startCollector } = require('../support/collector');
const { exceptionsOf, serverSpans } = require('../support/sdk');

/** Runs in the child. It sends all the operations at once, each with its name as the request id. */
async function main({ server: kind, name, esm, bodies }) {
  const load = esm ? (each) => import(each) : require;
  if (name === 'graphql17' && kind === 'yoga') {
    require('node:module').registerHooks({
      resolve: (id, context, next) => next(id === 'graphql' ? name : id, context),
    });
  }
  const graphql = await load(name);
  const { createLogger, format, transports } = require('winston');
  const log = createLogger({ format: format.json(), transports: new transports.Console() });
  const schema = graphql.buildSchema(
    'type Query { ok: Int, bug(n: Int): Int!, syncBug: Int, refuse: Int, gone: Int, wrong: Int } type Mutation { pay: Int }',
  );
  const resolvers = {
    ok: () => 1,
    async bug({ n }) {
      log.debug('held', { n });
      await new Promise(setImmediate);
      throw new TypeError(`bug ${n}`);
    },
    syncBug: () => null.length,
    refuse: () => Promise.reject(new graphql.GraphQLError('No such order.')),
    gone: () => Promise.reject(require('http-errors')(404)),
    wrong: () => 'text',
    pay: () => 1,
  };
  for (const type of [schema.getQueryType(), schema.getMutationType()]) {
    for (const field of Object.values(type.getFields()))
      field.resolve = (_, args) => resolvers[field.name](args);
  }

  let url, stop;
  if (kind === 'apollo') {
    const { ApolloServer } = await load('@apollo/server');
    const apollo = new ApolloServer({ schema, includeStacktraceInErrorResponses: false });
    const { startStandaloneServer } = await load('@apollo/server/standalone');
    ({ url } = await startStandaloneServer(apollo, { listen: { host: '127.0.0.1', port: 0 } }));
    stop = () => apollo.stop();
  } else {
    const plain = async (req, res) => {
      const { query: source, ...rest } = await require('node:stream/consumers').json(req);
      const result = graphql.graphql({ schema, source, variableValues: rest.variables, ...rest });
      res.end(JSON.stringify(await result));
    };
    const yoga = kind === 'yoga' && (await load('graphql-yoga'));
    const listener = yoga ? yoga.createYoga({ schema, logging: false }) : plain;
    const server = require('node:http').createServer(listener);
    await require('node:events').once(server.listen(0, '127.0.0.1'), 'listening');
    url = `http://127.0.0.1:${server.address().port}/graphql`;
    stop = () => server.close().closeAllConnections();
  }
  const ask = async ([id, body]) => {
    const headers = { 'content-type': 'application/json', 'x-request-id': id };
    const answer = await fetch(url, { method: 'POST', headers, body: JSON.stringify(body) });
    return `${id} ${answer.status} ${await answer.text()}`;
  };
  console.error((await Promise.all(Object.entries(bodies).map(ask))).join('\n'));
  await stop();
}

const bodies = {
  bug1: { query: 'query One { bug(n: 1) }' },
  bug2: { query: 'query Other { ok } query Two { bug(n: 2) }', operationName: 'Two' },
  syncBug: { query: '{ a: syncBug, b: syncBug }' },
  wrong: { query: '{ wrong }' },
  pay: { query: 'mutation Pay { pay }' },
  refuse: { query: '{ refuse }' },
  gone: { query: '{ gone }' },
  invalid: { query: '{ nothing }' },
  badVariable: { query: 'query($n: Int) { bug(n: $n) }', variables: { n: 'text' } },
  unknownName: { query: 'query One { ok }', operationName: 'Unknown' },
};

const SERVERS = [
  { title: 'GraphQL 16', name: 'graphql' },
  { title: 'GraphQL 17', name: 'graphql17', esm: true },
  { title: 'Apollo Server', name: 'graphql', server: 'apollo', esm: true },
  { title: 'Yoga, required', name: 'graphql', server: 'yoga' },
  { title: 'Yoga on GraphQL 17, imported', name: 'graphql17', server: 'yoga', esm: true },
].filter(({ name, server }) => {
  // Apollo needs GraphQL 16.11. Node 20 lacks the hook by which the child gives Yoga the aliased package.
  if (server === 'apollo') return require('graphql').versionInfo.minor >= 11;
  return !(server === 'yoga' && name === 'graphql17' && parseInt(process.versions.node) === 20);
});

describe.each(SERVERS)('$title', (settings) => {
  let plain, flagged, spans;
  beforeAll(async () => {
    const collector = await startCollector();
    // Without a key, Apollo reports to nobody.
    const env = { ...collector.env, APOLLO_KEY: undefined, SPANLOG_BLOCKED_MS: '0' };
    const run = (flags) => runScript(main, { data: { ...settings, bodies }, env, flags });
    [plain, flagged] = await Promise.all([run([]), run(['--import', 'spanlog/auto'])]);
    ({ spans } = collector);
  });
  const linesOf = (id) => flagged.lines.filter(({ request_id }) => request_id === id);
  const rootOf = (id) => serverSpans(spans).find(({ attributes }) => attributes.request_id === id);
  const operation = (type, name) => ({
    'graphql.operation.type': type,
    'graphql.operation.name': name,
  });

  test('the answers are those of the plain run', () => {
    expect(plain.stderr).toMatch(/^pay 200 {"data":{"pay":1}}$/m);
    expect([flagged.stderr, flagged.code]).toEqual([plain.stderr, 0]);
  });

  test.each([
    ['pay', operation('mutation', 'Pay')],
    ['bug2', operation('query', 'Two')],
  ])('the summary line and root span of %s name its operation', (id, names) => {
    expect(linesOf(id).at(-1)).toMatchObject(names);
    expect(rootOf(id).attributes).toMatchObject(names);
  });

  test("a name that the document lacks is not taken for the operation's", () => {
    expect(linesOf('unknownName')[0]).not.toHaveProperty(['graphql.operation.name']);
  });

  test.each([1, 2])(
    "resolver error %i is recorded once, and replays its own request's lines",
    (n) => {
      expect(linesOf(`bug${n}`)).toMatchObject([
        { message: 'held', n, replayed: true },
        {
          level: 'error',
          'http.response.status_code': 200,
          error: { type: 'TypeError', message: `bug ${n}` },
        },
      ]);
      expect([rootOf(`bug${n}`).failed, exceptionsOf([rootOf(`bug${n}`)]).length]).toEqual([
        true,
        1,
      ]);
    },
  );

  test('each error of one operation is recorded, also if nothing was awaited', () => {
    expect(linesOf('syncBug')).toMatchObject([{ level: 'error', error: { type: 'TypeError' } }]);
    expect(exceptionsOf([rootOf('syncBug')])).toHaveLength(2);
  });

  test("a result that does not fit the schema is the server's error", () => {
    expect(linesOf('wrong')[0].error.message).toMatch(/^Int cannot represent/);
  });

  test.each(['refuse', 'gone', 'invalid', 'badVariable', 'unknownName'])(
    "%s is the client's mistake, and fails nothing",
    (id) => {
      expect(linesOf(id).map(({ error }) => error)).toEqual([undefined]);
      expect([rootOf(id).failed, exceptionsOf([rootOf(id)])]).toEqual([false, []]);
    },
  );
});
