// What is measured. The members of a group take turns; `operations` is the size of one turn.
// Each group has a control: a second process of one member, whose ratio to the first shows the noise.
const NO_TRACES = { env: { OTEL_TRACES_EXPORTER: 'none' } };
const AUTO = { options: { auto: true } };
const HEALTH = { stuckMs: 30_000, blockedMs: 1000, heapWarning: true, watchdog: true };

const line = (contender, operations, otlp) => ({ scenario: 'line', contender, operations, otlp });
// spanlog writes a sixth line, the summary, and pays for it here.
const request = (contender, linesEach, more) => ({
  scenario: 'request',
  contender,
  operations: 2000,
  linesEach,
  ...more,
});
// V8 is still compiling Express and undici after 8,000 requests.
const SLOW_TO_WARM = { operations: 1000, warmUps: 20, pipe: true };
const route = (contender, linesEach, fetches, more) => ({
  scenario: 'express',
  contender,
  linesEach,
  fetches,
  ...SLOW_TO_WARM,
  ...more,
});
const routes = (fetches) => ({
  bare: route('bare', 0, fetches),
  spanlog: route('spanlog', 6, fetches, AUTO),
  stock: route('stock', 5, fetches),
  control: route('stock', 5, fetches),
});

const FLAGS = {
  register: ['--import', 'spanlog/register'],
  auto: ['--import', 'spanlog/auto'],
  otel: ['--require', '@opentelemetry/auto-instrumentations-node/register'],
  'dd-trace': ['--require', './bench/peers/dd-trace.js'],
  sentry: ['--import', './bench/peers/sentry.js'],
};
const app = (contender, more) => ({
  scenario: 'unchanged-app',
  contender,
  flags: FLAGS[contender],
  redis: true,
  ...SLOW_TO_WARM,
  ...more,
});
// The peers export no log records, so spanlog exports none here either.
const peer = (contender) =>
  app(contender, {
    scenario: 'unchanged-route',
    redis: undefined,
    env: { OTEL_LOGS_EXPORTER: 'none' },
  });
const boot = (contender, packages) => ({
  scenario: 'boot',
  contender,
  flags: FLAGS[contender],
  packages,
  operations: 1,
});
// These turn off `user.id`, the replay of aborted requests and the timing of blocks. The summary line's counts have no switch.
const NO_DEFAULT_KEYS = {
  SPANLOG_FIELDS_FROM: 'user.id=false',
  SPANLOG_ABORTED_MS: '0',
  SPANLOG_BLOCKED_MS: '0',
};
const APP_PACKAGES = ['express', 'pino', 'ioredis'];

const growth = (operations, fields, depth) => ({
  scenario: 'growth',
  contender: 'spanlog',
  operations,
  fields,
  depth,
  ...NO_TRACES,
});

const heldCall = (library, rows) => ({
  scenario: 'held-call',
  contender: 'own-logger',
  library,
  rows,
  operations: 100,
  env: { ...NO_TRACES.env, LOG_LEVEL: 'silent' },
});

const GROUPS = {
  express: routes(true),
  route: routes(false),
  app: { bare: app('bare'), auto: app('auto'), otel: app('otel'), control: app('otel') },
  features: {
    auto: app('auto'),
    control: app('auto'),
    'no journal': app('auto', { env: { SPANLOG_JOURNAL: 'false' } }),
    'no default keys': app('auto', { env: NO_DEFAULT_KEYS }),
  },
  peers: {
    bare: peer('bare'),
    auto: peer('auto'),
    'dd-trace': peer('dd-trace'),
    control: peer('dd-trace'),
    sentry: peer('sentry'),
  },
  request: {
    bare: request('bare', 0),
    spanlog: request('spanlog', 6),
    control: request('spanlog', 6),
    stock: request('stock', 5),
    health: request('spanlog', 6, { options: HEALTH }),
    sampled: request('spanlog', 1, {
      spansEach: 0,
      options: { sample: { ratio: 0, lines: true } },
    }),
  },
  line: {
    spanlog: line('spanlog', 40_000),
    pino: line('pino', 40_000),
    control: line('pino', 40_000),
  },
  otlp: {
    spanlog: line('spanlog', 10_000, true),
    control: line('spanlog', 10_000, true),
    stock: line('stock', 10_000, true),
  },
  start: {
    auto: boot('auto', APP_PACKAGES),
    otel: boot('otel', APP_PACKAGES),
    'auto, no libraries': boot('auto', []),
    'register, no libraries': boot('register', []),
    control: boot('register', []),
  },
  held: {
    pino: heldCall('pino', 20_000),
    control: heldCall('pino', 20_000),
    winston: heldCall('winston', 20_000),
  },
  growth: {
    '5 fields': growth(4000, 5, 1),
    control: growth(4000, 5, 1),
    '50 fields': growth(1000, 50, 1),
    'depth 5': growth(1000, 5, 5),
    'depth 50': growth(200, 5, 50),
    '20 at once': request('spanlog', 6, { connections: 20 }),
    '200 at once': request('spanlog', 6, { connections: 200 }),
  },
};

const ratio =
  (one, other, figure = 'ns') =>
  (m) =>
    m[one][figure] / m[other][figure];
/** What one member adds to the bare one, against what another adds. */
const added = (one, other) => (m) => (m[one].ns - m.bare.ns) / (m[other].ns - m.bare.ns);

/** By group: a name, the ratio from the members' slices in one turn, and the most that it may be. */
const RATIOS = {
  express: [
    [
      'kB allocated for a request, over the bare app',
      (m) => (m.spanlog.bytes - m.bare.bytes) / 1000,
      20,
    ],
    ['added to an Express route with a fetch / stock', added('spanlog', 'stock'), 0.6],
    ['memory on that route / stock', ratio('spanlog', 'stock', 'rss'), 1],
    ['control', added('control', 'stock')],
  ],
  route: [
    ['added to the route without the call / stock', added('spanlog', 'stock'), 0.45],
    ['control', added('control', 'stock')],
  ],
  app: [
    ['added to an unchanged app, auto / OTel', added('auto', 'otel'), 0.6],
    ['control', added('control', 'otel')],
  ],
  features: [
    ['the unchanged app with the journal / without', ratio('auto', 'no journal'), 1.03],
    ['the same with the default keys / without', ratio('auto', 'no default keys'), 1.03],
    ['control', ratio('control', 'auto')],
  ],
  peers: [
    ['added to an unchanged route, auto / dd-trace', added('auto', 'dd-trace'), 0.7],
    ['memory on that route / dd-trace', ratio('auto', 'dd-trace', 'rss'), 0.95],
    ['added to an unchanged route, auto / Sentry', added('auto', 'sentry')],
    ['control', added('control', 'dd-trace')],
  ],
  request: [
    ['added to a bare request / stock', added('spanlog', 'stock'), 0.4],
    ['the same outside the sampled share', added('sampled', 'stock')],
    ['a request with health and the watchdog / without', ratio('health', 'spanlog')],
    ['control', ratio('control', 'spanlog')],
  ],
  line: [
    ['a line to stdout / pino', ratio('spanlog', 'pino'), 1],
    ['control', ratio('control', 'pino')],
  ],
  otlp: [
    ['a line to stdout and OTLP / stock', ratio('spanlog', 'stock'), 0.22],
    ['control', ratio('control', 'spanlog')],
  ],
  start: [
    ['start-up of the unchanged app, auto / OTel', ratio('auto', 'otel'), 0.6],
    [
      'start-up with no libraries, auto / register',
      ratio('auto, no libraries', 'register, no libraries'),
    ],
    ['control', ratio('control', 'register, no libraries')],
  ],
  held: [
    ['a held call with 20,000 rows, pino / 1 ms', (m) => m.pino.ns / 1e6, 1],
    ['a held call with 20,000 rows, winston / 1 ms', (m) => m.winston.ns / 1e6, 1],
    ['control', ratio('control', 'pino')],
  ],
  growth: [
    ['ten times the fields', ratio('50 fields', '5 fields'), 10],
    ['ten times the depth', ratio('depth 50', 'depth 5'), 10],
    ['ten times the requests at once, each', ratio('200 at once', '20 at once')],
    ['control', ratio('control', '5 fields')],
  ],
};

module.exports = { GROUPS, RATIOS };
