// Seeded logs of 5,000 summary lines with 1% of background failures, each with a planted cause or none.
const LINES = 5_000;
const BACKGROUND = 0.01;
const START = Date.UTC(2027, 0, 15, 8);

/** Mulberry32. */
function randomFrom(seed) {
  return () => {
    let t = (seed = (seed + 0x6d2b79f5) | 0);
    t = Math.imul(t ^ (t >>> 15), t | 1);
    t ^= t + Math.imul(t ^ (t >>> 7), t | 61);
    return ((t ^ (t >>> 14)) >>> 0) / 2 ** 32;
  };
}

/**
 * Traffic is uneven over 30 routes and 40 tenants. A tenant decides the plan, and a host the zone. Ids are
 * nearly unique, `order_no` rises with time, `bytes` is text, and tenant t7 sends a burst.
 */
function request(random, n) {
  const skewed = (count) => Math.floor((count + 1) ** random()) - 1;
  const isBurst = n >= 2_000 && n < 2_300 && random() < 0.7;
  const [tenant, host, route] = [isBurst ? 7 : skewed(40), Math.floor(random() * 12), skewed(30)];
  return {
    tenant: `t${tenant}`,
    plan: ['free', 'pro', 'team'][tenant % 3],
    host: `web-${host}`,
    zone: `z${host % 4}`,
    client: ['web', 'ios', 'android'][Math.floor(random() * 3)],
    user_id: `u-${tenant}-${Math.floor(random() * 300)}`,
    order_no: 70_000 + n,
    items: 1 + Math.floor(random() * 100),
    bytes: String(Math.round(200 * 500 ** random())),
    ...(random() < 0.03 && { beta: true }),
    'http.request.method': route % 3 ? 'GET' : 'POST',
    'http.route': `/r${route}/:id`,
    'url.path': `/r${route}/${Math.floor(random() * 1e4)}`,
  };
}

const is = (wanted) => (where) =>
  JSON.stringify(Object.entries(where).sort()) === JSON.stringify(Object.entries(wanted).sort());
const only = (key, test) => (where) => Object.keys(where).join() === key && test(where[key]);
const near = (value, wanted, slack) => Math.abs(value - wanted) <= slack;
const timeOf = (n) => START + 200 * n;
const window = (from, to) =>
  only(
    'time',
    ({ since, until }) =>
      near(Date.parse(since), timeOf(from), 10_000) && near(Date.parse(until), timeOf(to), 10_000),
  );

/**
 * `rate` is a unit's chance of failing from the cause. `causes` are tests of a finding's `where`: the first
 * findings must pass them all, in any order.
 */
const SCENARIOS = {
  'no cause': { rate: () => 0, causes: [] },
  'no cause, and each failure is a job tried three times': { rate: () => 0, causes: [], tries: 3 },
  'a tenant with 1% of the traffic, half failing': {
    rate: ({ tenant }) => (tenant === 't24' ? 0.5 : 0),
    causes: [is({ tenant: 't24' })],
  },
  'a host, a tenth failing': {
    rate: ({ host }) => (host === 'web-5' ? 0.1 : 0),
    causes: [is({ host: 'web-5' })],
  },
  'a flag that few lines have, 30% failing': {
    rate: ({ beta }) => (beta ? 0.3 : 0),
    causes: [is({ beta: true })],
  },
  'a route from one client, half failing': {
    rate: (unit) => (unit['http.route'] === '/r5/:id' && unit.client === 'ios' ? 0.5 : 0),
    causes: [is({ 'http.route': '/r5/:id', client: 'ios' })],
  },
  'a threshold on a number in text, 40% failing': {
    rate: ({ bytes }) => (bytes > 80_000 ? 0.4 : 0),
    causes: [only('bytes', (bound) => near(bound['>='], 80_000, 4_000))],
  },
  "an outage during one tenant's burst, 40% failing": {
    rate: (_, n) => (n >= 2_000 && n < 2_300 ? 0.4 : 0),
    causes: [window(2_000, 2_300)],
  },
  'the tenant that sends the burst, 30% failing': {
    rate: ({ tenant }) => (tenant === 't7' ? 0.3 : 0),
    causes: [is({ tenant: 't7' })],
  },
  'two of the three hosts of a zone, 30% failing': {
    rate: ({ host }) => (host === 'web-1' || host === 'web-5' ? 0.3 : 0),
    causes: [is({ host: 'web-1' }), is({ host: 'web-5' })],
  },
  'a tenant, a threshold and an outage at once': {
    rate: ({ tenant, items }, n) =>
      tenant === 't11' || items > 97 || (n >= 4_000 && n < 4_100) ? 0.6 : 0,
    causes: [
      is({ tenant: 't11' }),
      only('items', (bound) => bound['>='] === 98),
      window(4_000, 4_100),
    ],
  },
};

/** The summary lines of one log, as objects. A failure also changes every key that could restate it. */
function simulatedLog({ rate, tries = 1 }, seed) {
  const random = randomFrom(seed);
  const lines = [];
  for (let n = 0; lines.length < LINES; n++) {
    const unit = request(random, n);
    const failed = random() < BACKGROUND || random() < rate(unit, n);
    for (let attempt = 1; attempt <= (failed ? tries : 1); attempt++)
      lines.push({
        timestamp: timeOf(n) + (attempt - 1) * 30_000,
        level: failed ? 'error' : 'info',
        message: tries > 1 ? 'job completed' : 'request completed',
        trace_id: `${seed}-${n}`,
        ...unit,
        ...(tries > 1 && { job_id: `j${n}`, attempt }),
        'http.response.status_code': failed ? 500 : 200,
        duration_ms: Math.round((failed ? 900 : 20) * (1 + random())),
        payment_status: failed ? 'unpaid' : 'paid',
        ...(failed
          ? { error: { type: 'Error', message: 'no' }, db_failed: 1, gave_up_at: 'db' }
          : { rows: 3 }),
      });
  }
  return lines;
}

module.exports = { randomFrom, SCENARIOS, simulatedLog };
