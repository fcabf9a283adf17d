const fs = require('node:fs');
const { join } = require('node:path');
const { buildSync } = require('esbuild');
const pino = require('pino');
const { runJob, withSpan, wrapError } = require('spanlog');
const { destination } = require('spanlog/pino');
const { fingerprintOf } = require('../../dist/internals');
const { ROOT, startNode, tempFolder } = require('../support/child');
const { memoryLogger } = require('../support/loggers');
const { exceptionsOf, useSdk } = require('../support/sdk');

describe('a service that is edited, moved and deployed again', () => {
  const ORDERS = `
export function total(order) { return order.lines.length; }
export async function charge(order) { await null; throw new Error('declined: ' + order.user); }
export function refund(order) { throw new Error('declined: ' + order.user); }`;
  const MAIN = `
import { readFile } from 'node:fs/promises';
import { createLogger, withSpan, wrapError } from 'spanlog';
import { charge, refund, total } from './orders.mjs';
const [id, user] = process.argv.slice(2);
const bugs = [
  () => total({ id }),
  () => charge({ user }),
  () => refund({ user }),
  () => charge({ user }).catch((err) => { throw wrapError(err, 'pay ' + id); }),
  () => { throw new Error('order ' + id + ' has no address'); },
  () => { throw new Error('order ' + id + ' is locked'); },
  () => readFile(new URL(id + '.json', import.meta.url)),
  () => withSpan('stock', () => { throw 'no stock for ' + id; }),
  () => withSpan('greet', () => { throw new Error('nobody is called ' + user); }),
  () => withSpan('thank', () => { throw new Error('nobody is called ' + user); }),
];
const log = createLogger();
for (const bug of bugs) {
  try { await bug(); } catch (err) { log.error('failed', { err }); }
}`;

  function deploy(name, edit = (source) => source) {
    const folder = join(tempFolder(), name);
    fs.mkdirSync(join(folder, 'node_modules'), { recursive: true });
    fs.symlinkSync(ROOT, join(folder, 'node_modules/spanlog'), 'junction');
    fs.writeFileSync(join(folder, 'orders.mjs'), edit(ORDERS));
    fs.writeFileSync(join(folder, 'main.mjs'), edit(MAIN));
    return join(folder, 'main.mjs');
  }
  const errorsOf = async (...args) => (await startNode(args).done).lines.map(({ error }) => error);
  const fingerprints = (errors) => errors.map(({ fingerprint }) => fingerprint);
  let first;
  beforeAll(async () => {
    first = await errorsOf(deploy('releases/41'), '17', 'ann');
  });

  test('has a fingerprint for each bug', () => {
    expect(fingerprints(first)).toEqual(Array(10).fill(expect.stringMatching(/^[\da-f]{16}$/)));
    expect(new Set(fingerprints(first)).size).toBe(10);
  });

  test('keeps them with other line numbers, another folder and other data', async () => {
    const main = deploy('My Shop (v2)', (source) => source.replaceAll('\n', '\n\n  '));
    const second = await errorsOf(main, '90210', 'bob');
    expect(second[0].stack).not.toBe(first[0].stack);
    expect(fingerprints(second)).toEqual(fingerprints(first));
  });

  test('keeps them as a bundle with source maps', async () => {
    const main = deploy('bundled');
    const outfile = join(main, '../out/app.mjs');
    const options = { bundle: true, format: 'esm', platform: 'node', packages: 'external' };
    buildSync({ ...options, entryPoints: [main], outfile, sourcemap: true });
    const bundled = await errorsOf('--enable-source-maps', outfile, '5', 'eve');
    expect(fingerprints(bundled)).toEqual(fingerprints(first));
  });

  test('gets the same ones from its saved lines', () => {
    const saved = first.map((error) => fingerprintOf({ ...error, fingerprint: undefined }));
    expect(saved).toEqual(fingerprints(first));
  });
});

describe("from a record's text", () => {
  const at = (...frames) => frames.map((frame) => `\n    at ${frame}`).join('');
  const of = (frames, message = 'm', more) =>
    fingerprintOf({ type: 'Error', message, stack: `Error: ${message}${at(...frames)}`, ...more });
  const [PAY, ROUTE] = ['pay (/app/pay.js:1:2)', 'route (/app/api.js:3:4)'];

  test('the value is fixed, since people save it', () => {
    expect([of([PAY, ROUTE]), of([], 'no order 7')]).toEqual([
      'c0bad1b352d1484a',
      'c69b3ce337e25da6',
    ]);
  });

  test.each([
    ['file URLs', ['pay (file:///srv/a%20b/pay.mjs?v=2:9:9)', 'route (file:///api.mjs:1:1)']],
    ['Windows paths', ['pay (C:\\Program Files (x86)\\pay.js:9:9)', 'route (D:\\api.js:1:1)']],
    ['source maps', ['pay (/src/pay.ts:7:1)', 'route (webpack://shop/./src/api.ts:8:1)']],
    ['receivers and aliases', ['Object.pay [as run] (/pay.js:1:2)', 'Api.route (/api.js:3:4)']],
    ["a bundler's marks", ['pay$1 (/pay-B3x_9aZk.js:1:2)', 'route (/api.3f9a1c2e5b.js:3:4)']],
    [
      'an await',
      [PAY, 'process.processTicksAndRejections (node:internal/process/task_queues:9:5)'].concat(
        `async ${ROUTE}`,
      ),
    ],
    ['built-ins', ['JSON.parse (<anonymous>)', PAY, 'async Promise.all (index 3)', ROUTE]],
    ['recursion', [PAY, PAY, PAY, PAY, ROUTE]],
    [
      "pnpm's packages",
      ['q (/app/node_modules/.pnpm/pg@8.1.0/node_modules/pg/a.js:1:1)', PAY, ROUTE],
    ],
    ['packages on Windows', ['q (C:\\app\\node_modules\\pg\\a.js:1:1)', PAY, ROUTE]],
    ["Node's and spanlog's", ['f (node:fs:1:1)', 'g (/x/spanlog/dist/core.js:1:1)', PAY, ROUTE]],
    ['middleware', [PAY, ROUTE, 'next (/node_modules/koa/a.js:1:1)', 'auth (/app/auth.js:1:1)']],
  ])('it is the same with %s', (_, frames) => expect(of(frames, 'other')).toBe(of([PAY, ROUTE])));

  test("a minifier's names change nothing", () => {
    expect(of(['Xe (/app.js:1:9041)'])).toBe(of(['t (/app.js:2:733)']));
  });

  test("a minifier's names in a message change nothing, and the property's name does", () => {
    const minified = (message) => of(['Xe (/app.js:1:9041)'], message, { type: 'TypeError' });
    expect(minified('t.total is not a function')).toBe(minified('Qa.total is not a function'));
    expect(minified('t is not iterable')).toBe(minified('Qa is not iterable'));
    expect(minified('t.total is not a function')).not.toBe(minified('t.weigh is not a function'));
  });

  test.each([
    ['[root]__3f9a1c2e._.js', '[root]__77b3d0aa._.js'],
    ['[root-of-the-server]__0k3~x_y._.js', 'src_app_1m-9.qz._.js'],
    ['412.3f9a1c2e.chunk.js', '87.77b3d0aa.chunk.js'],
    ['main.3f9a1c2e.bundle.js', 'main.77b3d0aa.bundle.js'],
    ['3f9a1c2e5b7d.js', '77b3d0aa41fe.js'],
    ['page-3f9a1c.server.mjs', 'page-77b3d0.server.mjs'],
  ])('it is the same in %s and %s', (one, other) => {
    expect(of([`pay (/app/${one}:1:2)`])).toBe(of([`pay (/app/${other}:1:2)`]));
  });

  test("the app's own file names are no hashes", () => {
    const names = [
      'sha256',
      'sha512',
      'user.service',
      'user.facade',
      '20260101_add',
      '20260202_add',
    ];
    expect(new Set(names.map((name) => of([`up (/app/${name}.js:1:2)`]))).size).toBe(names.length);
  });

  test('frames that a message quotes do not count', () => {
    expect(of([PAY], `child failed${at('job (/job.js:1:1)', ROUTE)}`)).toBe(of([PAY]));
    expect(of([], `child failed${at('job (/job.js:1:1)')}`)).toBe(of([], 'child failed'));
  });

  test('another function, file, caller, type, code or cause is another bug', () => {
    const cause = (frame) => ({ type: 'Error', message: 'm', stack: `Error: m${at(frame)}` });
    const all = [
      of([PAY]),
      of(['refund (/app/pay.js:1:2)']),
      of(['pay (/app/gift.js:1:2)']),
      of([PAY, ROUTE]),
      of([PAY], 'm', { type: 'TypeError' }),
      of([PAY], 'm', { code: '23505' }),
      of([PAY], 'm', { cause: cause(PAY) }),
      of([PAY], 'm', { cause: cause(ROUTE) }),
      of([PAY], 'm', { errors: [cause('mirror (/app/get.js:1:1)')] }),
    ];
    expect(new Set(all).size).toBe(all.length);
  });

  describe.each([
    ['no frame of the app', ['q (/app/node_modules/pg/a.js:1:1)']],
    ['only anonymous frames', ['/app/api.js:1:1', 'async file:///app/main.js:1:1']],
    ['a timer', ['Timeout._onTimeout (/app/api.js:1:1)']],
    ['a route that its folder names', ['GET (/app/orders/route.js:1:1)']],
  ])('with %s', (_, frames) => {
    test.each([
      ['no order 7', 'no order 4bf92f35-77b3-4da6-a3ce-929d0e0e4736'],
      ['no user ann@shop.test', 'no user cus_Nffr8eUf'],
      ["can't open '/srv/a b'", 'can\'t open "it\'s"'],
      ['rows 1, 2, 3 are bad\nfirst', 'rows 4 are bad\nsecond'],
    ])('%j is the same bug as %j', (one, other) => expect(of(frames, one)).toBe(of(frames, other)));

    test('the words, the path and the status tell bugs apart', () => {
      const all = [
        of(frames, "Cannot read properties of null (reading 'id')"),
        of(frames, "Cannot read properties of null (reading 'name')"),
        of(frames),
        of(frames, 'm', { path: 'charge' }),
        of(frames, 'm', { status: 503 }),
      ];
      expect(new Set(all).size).toBe(all.length);
    });
  });

  test('a saved record of any shape has one', () => {
    for (const odd of [{}, { message: 1, stack: [], cause: 'text' }, { errors: [null] }]) {
      expect(fingerprintOf(odd)).toMatch(/^[\da-f]{16}$/);
    }
  });
});

describe("an error's own fingerprint", () => {
  const logged = (err) => {
    const { log, lines } = memoryLogger();
    log.error(err);
    return lines[0].error;
  };
  const having = (fingerprint) => Object.assign(new Error('m'), { fingerprint });

  test('wins, also as a list, from a getter, and through a wrapper', () => {
    class Declined extends Error {
      get fingerprint() {
        return 'declined';
      }
    }
    const errors = [having('a'), having(['db', 7]), new Declined(), wrapError(having('b'), 'w')];
    expect(errors.map((err) => logged(err).fingerprint)).toEqual(['a', 'db:7', 'declined', 'b']);
  });

  test('wins when it is set after the error was first logged', () => {
    const err = new Error('m');
    logged(err);
    expect(logged(Object.assign(err, { fingerprint: 'late' })).fingerprint).toBe('late');
  });

  test('moves aside if it is no text', () => {
    expect(logged(having({ browser: 'a' }))).toMatchObject({
      fingerprint: expect.stringMatching(/^[\da-f]{16}$/),
      'fields.fingerprint': { browser: 'a' },
    });
  });
});

describe('the lines, records and event of one error agree', () => {
  const world = useSdk();
  const frameless = () => Object.assign(new Error('timed out'), { stack: 'Error: timed out' });
  const withCause = () => new Error('m', { cause: Object.assign(frameless(), { code: 'E' }) });

  test.each([
    ['though its path is known only later', frameless, (err) => world.log.error(err)],
    ["through pino's serialiser", withCause, (err) => pino({}, destination(world.log)).error(err)],
  ])('%s', async (_, make, log) => {
    const err = make();
    runJob('job', {}, () => {
      const work = () => {
        log(err);
        throw err;
      };
      expect(() => withSpan('query', work)).toThrow(err);
      world.log.error('later, without the stack', err);
    });
    const { spans, records } = await world.sent();
    const found = [
      ...world.lines.map(({ error }) => error?.fingerprint),
      ...[...records, ...exceptionsOf(spans)].map((each) => each.attributes['error.fingerprint']),
    ].filter(Boolean);
    expect(found).toEqual(Array(5).fill(found[0]));
  });
});
