// npm run bench [-- --rounds 7 --only line,otlp]. docs/performance.md explains the method.
const { cpus } = require('node:os');
const { parseArgs } = require('node:util');
const { measure } = require('./measure');

const NO_SPAN_EXPORT = { OTEL_TRACES_EXPORTER: 'none' };
const each = (scenario, counts, more) =>
  Object.fromEntries(
    Object.entries(counts).map(([contender, count]) => [
      contender,
      { scenario, contender, count, ...more },
    ]),
  );
const request = (contender, linesEach, more) => ({
  scenario: 'request',
  contender,
  count: 28_000,
  linesEach,
  ...more,
});
const growth = (count, fields, depth) => ({
  scenario: 'growth',
  contender: 'spanlog',
  count,
  fields,
  depth,
  env: NO_SPAN_EXPORT,
});

const GROUPS = {
  line: each('line', {
    spanlog: 4e5,
    pino: 4e5,
    'context-format': 1e5,
    stock: 1e5,
    winston: 1e5,
    logtape: 5e4,
  }),
  otlp: each('line', { spanlog: 1e5, stock: 1e5 }, { otlp: true }),
  // spanlog writes a sixth line, the summary, and pays for it here.
  request: { bare: request('bare', 0), spanlog: request('spanlog', 6), stock: request('stock', 5) },
  disabled: each('disabled', { spanlog: 2e7, pino: 2e7, winston: 1e5, logtape: 2e6 }),
  held: each('held', { spanlog: 4e4 }, { env: NO_SPAN_EXPORT }),
  start: each('start', { spanlog: 1, stock: 1 }),
  require: each('require', { spanlog: 1, winston: 1 }),
  logger: each('require', { spanlog: 1, winston: 1 }, { withLogger: true }),
  growth: {
    '5 fields': growth(4e4, 5, 1),
    '50 fields': growth(1e4, 50, 1),
    'depth 5': growth(2e4, 5, 5),
    'depth 50': growth(2e3, 5, 50),
    '20 at once': request('spanlog', 6, { connections: 20, count: 12_000 }),
    '200 at once': request('spanlog', 6, { connections: 200, count: 12_000 }),
  },
};

/** Name, ratio, and the most that it may be. */
const RATIOS = [
  ['line to stdout / pino', (m) => m.line.spanlog / m.line.pino, 1],
  ['line to stdout and OTLP / stock', (m) => m.otlp.spanlog / m.otlp.stock, 0.45],
  [
    'added to a request / stock',
    ({ request: r }) => (r.spanlog - r.bare) / (r.stock - r.bare),
    0.65,
  ],
  ['disabled line / winston', (m) => m.disabled.spanlog / m.disabled.winston, 0.02],
  ['held line / written line', (m) => m.held.spanlog / m.line.spanlog, 0.4],
  ['contextFormat / stock', (m) => m.line['context-format'] / m.line.stock, 1],
  ['start() / stock', (m) => m.start.spanlog / m.start.stock, 1.1],
  ['require / winston', (m) => m.require.spanlog / m.require.winston, 1.5],
  ['require and first logger / winston', (m) => m.logger.spanlog / m.logger.winston, undefined],
  ['ten times the fields', (m) => m.growth['50 fields'] / m.growth['5 fields'], 10],
  ['ten times the depth', (m) => m.growth['depth 50'] / m.growth['depth 5'], 10],
  [
    'ten times the requests at once, each',
    (m) => m.growth['200 at once'] / m.growth['20 at once'],
    undefined,
  ],
];

const median = (values) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];
const time = (ns) =>
  ns >= 1e6
    ? `${(ns / 1e6).toFixed(0)} ms`
    : ns >= 1e4
      ? `${(ns / 1e3).toFixed(1)} µs`
      : `${ns.toFixed(0)} ns`;

async function main() {
  const options = { rounds: { type: 'string', default: '7' }, only: { type: 'string' } };
  const { rounds, only } = parseArgs({ options }).values;
  const groups = Object.entries(GROUPS).filter(([name]) => !only || only.split(',').includes(name));
  const jobs = groups.flatMap(([group, members]) =>
    Object.entries(members).map(([name, job]) => ({ group, name, job, runs: [] })),
  );
  console.log(`Node ${process.version}, ${cpus().length} × ${cpus()[0].model}, ${rounds} rounds\n`);
  for (let round = 0; round < Number(rounds); round++) {
    for (const { job, runs } of round % 2 ? jobs.toReversed() : jobs) runs.push(await measure(job));
  }

  const medians = Object.fromEntries(Object.keys(GROUPS).map((group) => [group, {}]));
  for (const { group, name, runs } of jobs) {
    const times = runs.map(({ ns }) => ns);
    medians[group][name] = median(times);
    const memory = runs[0].rss
      ? `, ${Math.round(median(runs.map(({ rss }) => rss)) / 2 ** 20)} MB`
      : '';
    const range = `(${time(Math.min(...times))} to ${time(Math.max(...times))})`;
    console.log(
      `${group.padEnd(9)} ${name.padEnd(15)} ${time(median(times)).padStart(9)}  ${range}${memory}`,
    );
  }
  console.log();
  for (const [name, ratioOf, goal] of RATIOS) {
    const ratio = ratioOf(medians);
    if (Number.isNaN(ratio)) continue;
    const verdict = goal ? `  goal ${goal}: ${ratio <= goal ? 'met' : 'MISSED'}` : '';
    console.log(`${name.padEnd(38)} ${ratio.toFixed(3)}${verdict}`);
    if (ratio > goal) process.exitCode = 1;
  }
}

main();
