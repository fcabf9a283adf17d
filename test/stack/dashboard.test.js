const { panels, templating } = require('../../collector-config/grafana/dashboards/requests.json');
const { runScript, startNode, tempFolder } = require('../support/child');
const { eventually } = require('../support/servers');
const { startBackends } = require('./backends');
const { failInRelease, getKilled, getStuck, sampleJobs } = require('./troubled-services');

// The first native run builds three large Go programs.
const BUILD_TIMEOUT_MS = 50 * 60_000;
jest.setTimeout(150_000);

const ERRORS = 'Errors by fingerprint and version';
const STUCK = 'Stuck and blocked';
const KILLED = 'Killed';
const defaultSearch = templating.list.find(({ name }) => name === 'search').query;
const panelOf = (title) => panels.find((panel) => panel.title === title);
let backends;
let env;

const stored = (count, query) =>
  eventually(async () => (await backends.lines(query)).length >= count, 90_000);

/**
 * Runs a panel's query as Grafana's plugin does for its type. It gives the rows of a table or a list
 * of lines, and for a chart the sum of each legend.
 */
async function run(title, search, start = new Date(Date.now() - 15 * 60_000).toISOString()) {
  const [{ expr, queryType, legendFormat }] = panelOf(title).targets;
  const query = expr.replaceAll('${search:raw}', search);
  const range = { start, end: Math.ceil(Date.now() / 1_000) };
  if (queryType === 'instant') return backends.lines(query, { ...range, limit: 1_000 });
  const series = await (queryType === 'stats'
    ? backends.stats('stats_query', { query })
    : backends.stats('stats_query_range', { query, ...range, step: '10s' }));
  const legend = (labels) =>
    legendFormat.replace(/{{(.+?)}}/g, (_, name) => labels[name] ?? '').trim();
  return Object.fromEntries(
    series.map(({ metric, value, values = [value] }) => [
      legend(metric),
      values.reduce((sum, [, each]) => sum + Number(each), 0),
    ]),
  );
}

/** Runs one of troubled-services.js, waits until its lines are stored, and gives them. */
async function runService(service, name, version, data) {
  const { lines, stderr } = await runScript(service, {
    data,
    flags: ['--max-old-space-size=96'],
    env: {
      ...env,
      OTEL_SERVICE_NAME: name,
      OTEL_RESOURCE_ATTRIBUTES: `service.version=${version}`,
    },
  });
  expect(stderr).toBe('');
  await stored(lines.length, `service.name:=${name} service.version:="${version}"`);
  return lines;
}

beforeAll(async () => {
  backends = await startBackends();
  env = { OTEL_EXPORTER_OTLP_ENDPOINT: backends.urls.collector };
  const orders = [
    ['A-1', 'tea'],
    ['A-2', 'kettle'],
    ['A-3', 'teapot'],
  ];
  await startNode(['test/stack/shop-run.mjs', JSON.stringify(env), JSON.stringify(orders)]).done;
  await stored(11, '*');
}, BUILD_TIMEOUT_MS);

afterAll(() => backends?.close(), 120_000);

describe("on the shop's orders", () => {
  // The failing order waits 40 ms for its lock.
  const slowEnough = { asymmetricMatch: (ms) => ms >= 39 && ms < 60_000 };
  const latency = { gateway: slowEnough, orders: slowEnough, inventory: expect.any(Number) };
  const origins = {
    'gateway ContextError': 1,
    'orders ContextError controller/service/repository': 1,
  };
  const EXPECTED = {
    Requests: [
      { gateway: 3, orders: 3, inventory: 2 },
      { gateway: 1, orders: 1, inventory: 1 },
    ],
    'Failed requests': [
      { gateway: 1, orders: 1 },
      { gateway: 1, orders: 1 },
    ],
    'Latency, 95th percentile': [latency, latency],
    'Errors by origin': [origins, origins],
    Logs: [
      'debug debug error error info info info info info warn warn'.split(' '),
      ['debug', 'debug', 'error', 'error', 'info'],
    ],
  };

  test.each(
    panels.map(({ title }) => title).filter((title) => ![ERRORS, STUCK, KILLED].includes(title)),
  )('"%s" returns its rows, for all and for one order', async (title) => {
    const results = [await run(title, defaultSearch), await run(title, 'order_id:="A-2"')];
    const levels = (lines) => lines.map(({ level }) => level).sort();
    expect(title === 'Logs' ? results.map(levels) : results).toEqual(EXPECTED[title]);
  });

  test.each([STUCK, KILLED])('"%s" is empty', async (title) => {
    expect(await run(title, defaultSearch)).toEqual([]);
  });

  test.each([
    'order_id:="A-1" or order_id:="A-3"',
    '-order_id:="A-2"',
    'not locking',
    'lock*',
    '*ocking*',
    '"locking row"',
    '~"^pri"',
    '{service.name="orders"}',
  ])('the search %s means what it means alone', async (search) => {
    const alone = await backends.lines(search);
    expect(alone).not.toEqual([]);
    expect(await run('Logs', search)).toHaveLength(alone.length);
  });
});

describe(`"${ERRORS}"`, () => {
  const SEARCH = 'service.name:=billing';
  const timeOf = ({ timestamp }) => ({
    asymmetricMatch: (time) => Date.parse(time) === Date.parse(timestamp),
  });
  let before;
  let after;

  beforeAll(async () => {
    const failures = async (version, orders) =>
      (await runService(failInRelease, 'billing', version, orders)).filter(({ error }) => error);
    before = await failures('1.9.0', [{ bug: 'old' }, { bug: 'old' }]);
    after = await failures('1.10.0', [{ bug: 'old' }, { bug: 'new' }, { bug: 'new', wide: true }]);
  });

  test('has a row for each bug in each version, the newest bug first, and counts a very wide line', async () => {
    const row = (version, lines, first, first_version) => ({
      service: 'billing',
      version,
      fingerprint: expect.any(String),
      level: 'error',
      message: lines.at(-1).error.message,
      lines: String(lines.length),
      first_seen: timeOf(first),
      first_version,
      last_seen: timeOf(lines.at(-1)),
      trace_id: lines.at(-1).trace_id,
    });
    const rows = await run(ERRORS, SEARCH);
    expect(rows).toEqual([
      row('1.10.0', after.slice(1), after[1], '1.10.0'),
      row('1.10.0', after.slice(0, 1), before[0], '1.9.0'),
      row('1.9.0', before, before[0], '1.9.0'),
    ]);
    const { options } = panelOf(ERRORS).transformations.find(({ id }) => id === 'organize');
    expect(Object.keys(options.indexByName).sort()).toEqual(Object.keys(rows[0]).sort());
  });

  test('an old bug does not look new when the time range or the search leaves out its first line', async () => {
    const rows = [
      { version: '1.10.0', first_version: '1.10.0', first_seen: timeOf(after[1]) },
      { version: '1.10.0', first_version: '1.9.0', first_seen: timeOf(before[0]) },
    ];
    expect(await run(ERRORS, SEARCH, after[0].timestamp)).toMatchObject(rows);
    expect(await run(ERRORS, 'service.version:="1.10.0"')).toMatchObject(rows);
  });

  test("a fingerprint's link shows that bug's lines alone", async () => {
    const [{ url }] = panelOf(ERRORS).fieldConfig.overrides[0].properties[0].value;
    const [{ fingerprint }] = await run(ERRORS, SEARCH);
    const link = url.replace('${__value.raw:percentencode}', encodeURIComponent(fingerprint));
    const lines = await run('Logs', new URLSearchParams(link).get('var-search'));
    expect(lines.map(({ trace_id }) => trace_id).sort()).toEqual(
      after
        .slice(1)
        .map(({ trace_id }) => trace_id)
        .sort(),
    );
  });
});

describe(`"${STUCK}"`, () => {
  beforeAll(() => runService(getStuck, 'payments', '1.0.0'));

  test('shows each kind of line, with what it waits on or how long it blocked', async () => {
    const lines = await run(STUCK, defaultSearch);
    expect([...new Set(lines.map(({ _msg, level }) => `${level} ${_msg}`))].sort()).toEqual([
      expect.stringMatching(/^warn payments: event loop blocked for [\d.]+ ms$/),
      'warn payments: heap nearly full',
      'warn payments: job still running, waiting on ["settle"]',
      'warn payments: request still running, waiting on ["charge"]',
    ]);
  });

  test("a field's value finds one stuck request, with the trace id that its link needs", async () => {
    expect(await run(STUCK, 'order_id:="P-1"')).toMatchObject([
      { waiting_on: '["charge"]', trace_id: expect.stringMatching(/^[\da-f]{32}$/) },
    ]);
  });
});

describe('after a service has run out of memory', () => {
  const SEARCH = 'service.name:=uploads';
  const textsOf = async (title) =>
    (await run(title, SEARCH)).map(({ _msg, level }) => `${level} ${_msg}`).sort();

  beforeAll(async () => {
    const SPANLOG_JOURNAL_DIR = tempFolder();
    for (const version of ['1.0.0', '1.1.0']) {
      const OTEL_RESOURCE_ATTRIBUTES = `service.name=uploads,service.version=${version}`;
      await runScript(getKilled, {
        data: version === '1.0.0',
        env: { ...env, OTEL_RESOURCE_ATTRIBUTES, SPANLOG_JOURNAL_DIR },
      });
    }
    await stored(4, SEARCH);
  });

  test(`"${KILLED}" shows the process and each of its open units`, async () => {
    expect(await textsOf(KILLED)).toEqual([
      'error uploads: killed: POST /upload',
      'error uploads: killed: resize',
      expect.stringMatching(
        /^error uploads: process \d+ was killed with 2 open, last seen at \d+ MiB$/,
      ),
    ]);
  });

  test(`"${STUCK}" shows the warning that came before`, async () => {
    expect(await textsOf(STUCK)).toEqual([
      expect.stringMatching(/^warn uploads: memory nearly full, at \d+ of 300 MiB$/),
    ]);
  });
});

test('under `sample`, the panels give the true failure rate, and spans do not', async () => {
  await runService(sampleJobs, 'mailer', '1.0.0');
  const search = 'service.name:=mailer';
  expect([await run('Failed requests', search), await run('Requests', search)]).toEqual([
    { mailer: 4 },
    { mailer: 400 },
  ]);
  const traces = (tags) => backends.jaegerApi('traces', { service: 'mailer', limit: 1_000, tags });
  await eventually(async () => (await traces('{"error":"true"}')).length === 4, 90_000);
  expect((await traces('{}')).length).toBeLessThan(80);
});

test.each(panels.map(({ title }) => title))(
  'with an empty Search box, "%s" shows all',
  async (title) => {
    const rows = async (search) =>
      Object.values(await run(title, search))
        .map((row) => JSON.stringify(row))
        .sort();
    const all = await rows('*');
    expect(all).not.toEqual([]);
    for (const search of ['', ' ']) expect(await rows(search)).toEqual(all);
  },
);
