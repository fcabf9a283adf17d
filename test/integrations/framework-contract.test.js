// What every library of the kind `framework` does with the flag alone. The apps are in framework-apps.js.
const { once } = require('node:events');
const { LIBRARIES } = require('../../dist/internals');
const { startNode } = require('../support/child');
const { startCollector } = require('../support/collector');
const { exceptionsOf, serverSpans } = require('../support/sdk');
const { request } = require('../support/servers');
const { APPS } = require('./framework-apps');

/** The orders with an odd id fail. */
const IDS = [1, 2, 3, 4];

/** Runs in the child: one server with the framework's default error handling, and one with the app's own. */
async function main(app, settings, together) {
  const { createServer } = require('node:http');
  const { createLogger, format, transports } = require('winston');
  const log = createLogger({ format: format.json(), transports: new transports.Console() });
  const waiting = [];
  const tools = {
    load: settings.esm
      ? (name) => import(name)
      : async (name) => ({ ...require(name), default: require(name) }),
    listen: (listener) =>
      new Promise((resolve) => {
        const server = createServer(listener).listen(0, '127.0.0.1', () => resolve(server));
      }),
    signIn(holder, headers) {
      log.debug('signing in', { of: headers['x-user'] });
      holder.user = { id: headers['x-user'], tenant: `tenant-${headers['x-user']}` };
    },
    async handle(id) {
      // All the requests are open at once, and they go on in the opposite order.
      await new Promise((resolve) => {
        if (waiting.unshift(resolve) === together) for (const go of waiting.splice(0)) go();
      });
      log.debug('loading', { of: `user-${id}` });
      if (id % 2 === 1) throw new RangeError(`no stock for ${id}`);
      return `order ${id}`;
    },
  };
  const servers = [];
  for (const own of [false, true]) servers.push(await app({ ...settings, ...tools, own }));
  process.send(servers.map((server) => server.address().port));
  process.on('disconnect', () => servers.forEach((server) => server.close()));
}

async function run({ app, tenant = 'req.user.tenant', ...settings }, flags) {
  const collector = await startCollector();
  const source = `(${main})(${app}, ${JSON.stringify(settings)}, ${IDS.length})`;
  const { child, done } = startNode([...flags, '-e', source], {
    stdio: ['ignore', 'pipe', 'pipe', 'ipc'],
    env: {
      ...collector.env,
      NODE_ENV: 'production',
      SPANLOG_BLOCKED_MS: '0',
      SPANLOG_FIELDS_FROM: `tenant=${tenant},app=header.X-App`,
    },
  });
  const died = done.then(({ stderr }) => [new Error(stderr)]);
  const [ports] = await Promise.race([once(child, 'message'), died]);
  if (ports instanceof Error) throw ports;
  const ask = async (port, path, id) => {
    const { status, headers, body } = await request(`http://127.0.0.1:${port}${path}`, {
      agent: false,
      headers: { 'x-user': `user-${id}`, 'x-app': `app-${id}` },
    });
    return { status, headers: { ...headers, date: null, 'x-request-id': null }, body };
  };
  const answers = [];
  for (const port of ports)
    answers.push(...(await Promise.all(IDS.map((id) => ask(port, `/orders/${id}`, id)))));
  answers.push(await ask(ports[0], '/nowhere', 0));
  child.kill('SIGTERM');
  return { ...(await done), answers, spans: collector.spans };
}

/** What the app itself printed. A stack's frames differ, since spanlog's wrappers are among them. */
const ownOutput = (text) =>
  text
    .split('\n')
    .filter((line) => !/^\{"|^\s+at /.test(line))
    .sort();

test('each framework of the list is here, or has a test of its own', () => {
  const others = ['next', '@grpc/grpc-js', 'graphql', 'graphql-yoga'];
  const names = LIBRARIES.filter(({ kind }) => kind === 'framework').map(({ name }) => name);
  const here = Object.values(APPS).map(({ library }) => library);
  expect(new Set(names)).toEqual(new Set([...here, ...others]));
});

describe.each(Object.entries(APPS))('%s', (_, entry) => {
  const { route = '/orders/:id' } = entry;
  let plain, flagged, summaries;
  beforeAll(async () => {
    // The adapter's answers have the request's ids, so there is no plain run to compare them with.
    const runs = [run(entry, ['--import', 'spanlog/auto']), entry.adapter || run(entry, [])];
    [flagged, plain] = await Promise.all(runs);
    summaries = flagged.lines.filter(({ message }) => message === 'request completed');
  });
  const summariesOf = (id) => summaries.filter((line) => line['url.path'] === `/orders/${id}`);

  if (entry.adapter) {
    test('the adapter answers, and nothing is printed', () => {
      expect(flagged.answers[0].headers['content-type']).toBe('application/problem+json');
      expect(flagged.stderr).toBe('');
    });
  } else {
    test('the answers, the output and the exit are those of the plain run', () => {
      const statuses = [500, 200, 500, 200, 503, 200, 503, 200, 404];
      expect(plain.answers.map(({ status }) => status)).toEqual(statuses);
      expect(flagged.answers).toEqual(plain.answers);
      expect(ownOutput(flagged.stdout)).toEqual(ownOutput(plain.stdout));
      expect(ownOutput(flagged.stderr)).toEqual(ownOutput(plain.stderr));
      expect([flagged.code, flagged.signal]).toEqual([plain.code, plain.signal]);
    });
  }

  test('each request has its route, and one that matches nothing has none', () => {
    expect(summaries.map((line) => line['http.route'])).toEqual([
      ...Array(8).fill(route),
      undefined,
    ]);
    const names = serverSpans(flagged.spans).map(({ name }) => name);
    expect(names.sort()).toEqual(['GET', ...Array(8).fill(`GET ${route}`)]);
  });

  test("a failure has its error once, whether the framework or the app's handler answers", () => {
    for (const id of IDS) {
      const error = { message: `no stock for ${id}`, stack: expect.stringContaining('at ') };
      const expected = id % 2 === 1 ? { level: 'error', error } : { level: 'info' };
      expect(summariesOf(id)).toMatchObject([expected, expected]);
    }
    expect(flagged.lines.filter(({ level }) => level === 'error')).toHaveLength(4);
    expect(serverSpans(flagged.spans).filter(({ failed }) => failed)).toHaveLength(4);
    expect(exceptionsOf(flagged.spans)).toHaveLength(4);
  });

  test("the summary line, the root span and the replay have their own request's fields, and no other's", () => {
    for (const id of IDS) {
      const user = `user-${id}`;
      const fields = { 'user.id': user, tenant: `tenant-${user}`, app: `app-${id}` };
      const replay = ['signing in', 'loading'].map((message) => ({ message, of: user, ...fields }));
      expect(summariesOf(id)).toHaveLength(2);
      for (const { trace_id } of summariesOf(id)) {
        const lines = flagged.lines.filter((line) => line.trace_id === trace_id);
        expect(lines).toMatchObject([...(id % 2 === 1 ? replay : []), fields]);
        const root = serverSpans(flagged.spans).find(({ traceId }) => traceId === trace_id);
        expect(root.attributes).toMatchObject(fields);
      }
    }
  });
});

test.each(['Express 4', 'Koa 2', 'hapi', 'Nest on Express, required'])(
  "with register, %s still gets no error that the app's handler answers, and no user.id",
  async (name) => {
    const { lines } = await run(APPS[name], ['--import', 'spanlog/register']);
    const answered = lines.filter((line) => line['http.response.status_code'] === 503);
    expect(answered.map((line) => [line.error, line['user.id']])).toEqual(
      Array(2).fill([undefined, undefined]),
    );
  },
);
