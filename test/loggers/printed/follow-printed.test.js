const fs = require('node:fs');
const { join } = require('node:path');
const { fc } = require('../../support/arbitraries');
const { tempFolder } = require('../../support/child');
const { exceptionsOf } = require('../../support/sdk');
const { runPrinting } = require('./run-printing');

const bodies = (records) => records.map(({ body }) => body);
const summaries = (records) => records.filter(({ body }) => / completed$/.test(body));

describe('concurrent units that print arbitrary text in arbitrary chunks', () => {
  /** Each unit has lines for both streams, and the places where their bytes are cut. */
  const text = fc.string({ unit: 'grapheme', maxLength: 30 });
  const stream = fc.record({
    lines: fc.array(text, { maxLength: 12 }),
    cuts: fc.array(fc.nat(40), { maxLength: 25 }),
    asBytes: fc.boolean(),
    endsLine: fc.boolean(),
  });
  const units = fc.sample(fc.record({ stdout: stream, stderr: stream }), 60).map((unit, id) => {
    for (const each of Object.values(unit))
      each.lines = each.lines.map((line, at) => `u${id} n${at} ${line} end`);
    return unit;
  });

  async function print(file) {
    const { runJob } = require('spanlog');
    const work = async (unit) => {
      for (const [name, { lines, cuts, asBytes, endsLine }] of Object.entries(unit)) {
        const whole = lines.join('\n') + (endsLine ? '\n' : '');
        let rest = asBytes ? Buffer.from(whole) : whole;
        for (const cut of [...cuts, Infinity]) {
          process[name].write(rest.slice(0, cut));
          rest = rest.slice(cut);
          await new Promise(setImmediate);
        }
      }
    };
    const all = JSON.parse(require('node:fs').readFileSync(file));
    await Promise.all(all.map((unit, id) => runJob('print', { fields: { id } }, () => work(unit))));
  }

  /** The streams lead to files, so that their bytes can be compared. */
  async function run(flags) {
    const folder = tempFolder();
    const [input, ...outputs] = ['units', 'out', 'err'].map((name) => join(folder, name));
    fs.writeFileSync(input, JSON.stringify(units));
    const fds = outputs.map((file) => fs.openSync(file, 'w'));
    const { printed } = await runPrinting(print, { data: input, flags, stdio: ['ignore', ...fds] });
    fds.forEach((fd) => fs.closeSync(fd));
    return { printed, bytes: outputs.map((file) => fs.readFileSync(file, 'latin1')) };
  }

  test('leave the bytes as they were, and have each line exported once, in its own unit', async () => {
    const [plain, followed] = await Promise.all([run([]), run(undefined)]);
    expect(plain.bytes[0].length).toBeGreaterThan(5_000);
    expect(followed.bytes).toEqual(plain.bytes);
    const found = units.map((_, id) => {
      const own = followed.printed.filter(({ attributes }) => Number(attributes.id) === id);
      expect(new Set(own.map(({ traceId }) => traceId)).size).toBeLessThanOrEqual(1);
      const on = (name) =>
        bodies(own.filter(({ attributes }) => attributes['log.iostream'] === name));
      return [on('stdout'), on('stderr')];
    });
    expect(found).toEqual(units.map(({ stdout, stderr }) => [stdout.lines, stderr.lines]));
    expect(followed.printed).toHaveLength(found.flat(2).length);
  });
});

describe('a printed line', () => {
  let run;
  const of = (job) => run.records.filter(({ attributes }) => attributes.job === job);
  beforeAll(async () => {
    const script = async () => {
      const { runJob, withSpan, createLogger } = require('spanlog');
      const job = (name, fn) => runJob(name, { fields: { job: name } }, fn);
      const log = createLogger();
      console.log('outside any unit');
      job('levels', () => {
        console.log('plain');
        console.debug('detail');
        console.warn('careful');
        console.error('broken');
        console.error('[info] only a note');
        process.stderr.write('on stderr\n');
        console.log(JSON.stringify({ level: 'warn', msg: 'low stock', sku: 7 }));
      });
      job('harmless', () => {
        log.debug('held');
        withSpan('step', () => console.log(new Error('handled').stack));
        process.stdout.write('ERROR nothing failed\n');
      });
      job('secrets', () => {
        console.log('login password=hunter2');
        console.log({ user: { name: 'ann', apiKey: 'hunter2', about: 'x'.repeat(80) } });
        console.log(JSON.stringify({ token: 'hunter2hunter2' }));
        console.table([{ name: 'ann', password: 'hunter2' }]);
        console.table({ password: 'hunter2' });
        for (const part of ['secret=hun', 'ter2\n']) process.stdout.write(part);
        for (const line of ['-----BEGIN PRIVATE KEY-----', 'hunter2', '-----END PRIVATE KEY-----'])
          console.log(line);
        runJob('misspelt', { feilds: {} }, () => {});
      });
      job('unfinished', () => new Promise(() => process.stdout.write('no line end')));
      process.exit(0);
    };
    run = await runPrinting(script, { env: { LOG_LEVEL: 'info' } });
  });

  test("has a JSON line's level, or its level word's, or its method's, or info", () => {
    expect(of('levels').map(({ severityText, body }) => `${severityText} ${body}`)).toEqual([
      'info plain',
      'debug detail',
      'warn careful',
      'error broken',
      'info [info] only a note',
      'info on stderr',
      'warn low stock',
      'info job completed',
    ]);
    expect(Number(of('levels')[6].attributes.sku)).toBe(7);
  });

  test('has the ids of its span, and never fails, replays or marks its unit', () => {
    const step = run.spans.find(({ name }) => name === 'step');
    const [stack, , summary] = of('harmless');
    expect(bodies(of('harmless'))).toEqual([
      'Error: handled',
      'ERROR nothing failed',
      'job completed',
    ]);
    expect(stack).toMatchObject({ traceId: step.traceId, spanId: step.spanId });
    expect(stack.attributes['exception.stacktrace']).toMatch(/^Error: handled\n +at /);
    expect(summary.severityText).toBe('info');
    expect(summary.attributes['exception.type']).toBeUndefined();
    expect(run.spans.filter(({ failed }) => failed)).toEqual([]);
    expect(exceptionsOf(run.spans)).toEqual([]);
  });

  test('is redacted in its record, and not on its stream', () => {
    expect(of('secrets')).toHaveLength(8);
    expect(JSON.stringify(run.records)).not.toMatch(/hun|ter2/);
    expect(run.stdout).toContain('login password=hunter2\n');
  });

  test("is no record outside a unit, nor are spanlog's own lines and warnings", () => {
    expect(run.warnings).toHaveLength(1);
    expect(bodies(run.printed).join()).not.toMatch(/outside|spanlog: |completed/);
  });

  test('is exported without its end when the process exits', () => {
    expect(bodies(of('unfinished'))).toEqual(['no line end', 'job completed']);
  });
});

test('a printed stack explains a failed request that has no better error', async () => {
  const script = async () => {
    const { recordError } = require('spanlog');
    const server = require('node:http').createServer(({ url }, res) => {
      if (url === '/better') recordError(new RangeError('recorded'));
      console.log(`failed: ${new TypeError('printed').stack}`);
      res.writeHead(url === '/refused' ? 404 : 500).end();
    });
    await require('node:events').once(server.listen(0, '127.0.0.1'), 'listening');
    for (const path of ['alone', 'better', 'refused'])
      await (await fetch(`http://127.0.0.1:${server.address().port}/${path}`)).text();
    server.close().closeAllConnections();
  };
  const { lines, spans } = await runPrinting(script, { env: { LOG_LEVEL: 'info' } });
  expect(lines.map(({ error }) => error?.message)).toEqual(['printed', 'recorded', undefined]);
  expect(lines[0].error).toMatchObject({
    type: 'TypeError',
    stack: expect.stringContaining(' at '),
  });
  const types = exceptionsOf(spans).map(({ attributes }) => attributes['exception.type']);
  expect(types).toEqual(['TypeError', 'RangeError']);
});

test('binary and huge output is bounded and counted', async () => {
  const script = () => {
    const { runJob } = require('spanlog');
    const sdk = require('spanlog/node').start();
    const lostBy = (fn) => {
      const before = sdk.stats().lost.printedLines;
      runJob('print', fn);
      return sdk.stats().lost.printedLines - before;
    };
    const write = (chunk) => process.stdout.write(chunk);
    const lost = [
      lostBy(() => write(Buffer.from(Array.from({ length: 4_096 }, (_, at) => at % 256)))),
      lostBy(() => write('n\n'.repeat(6_000))),
      lostBy(() => write(`${'y'.repeat(3 << 20)}\nunread\nunread\n`)),
      lostBy(() => Array.from({ length: 500 }, () => write('z'.repeat(10_000)))),
    ];
    process.stderr.write(JSON.stringify(lost));
  };
  const { printed, stderr } = await runPrinting(script, { stdio: ['ignore', 'ignore', 'pipe'] });
  expect(JSON.parse(stderr)).toEqual([1, 1_000, 3, 0]);
  const long = bodies(printed).filter((body) => body !== 'n');
  expect(printed.length - long.length).toBe(5_000);
  expect(long).toEqual([expect.stringMatching(/^y+…\[cut/), expect.stringMatching(/^z+…\[cut/)]);
  expect(Math.max(...long.map(({ length }) => length))).toBeLessThanOrEqual(16_384);
});

describe('what is printed is exported once', () => {
  const script = (setUp) => {
    if (setUp === 'replaced write')
      process.stdout.write = (text) => require('node:fs').writeSync(1, text) > 0;
    if (setUp === 'wrapped write') {
      const write = process.stdout.write.bind(process.stdout);
      process.stdout.write = (...args) => write(...args);
    }
    require('spanlog').runJob('print', () => console.log('hello'));
  };

  test.each([
    ['replaced write', {}],
    ['wrapped write', {}],
    ['console: true', { SPANLOG_CONSOLE: 'true' }],
  ])('with %s', async (data, env) => {
    const { records } = await runPrinting(script, { data, env: { LOG_LEVEL: 'info', ...env } });
    expect(bodies(records)).toEqual(['hello', 'job completed']);
  });

  test.each([
    ['spanlog/register', ['--require', 'spanlog/register'], {}],
    ['SPANLOG_PRINTED=false', undefined, { SPANLOG_PRINTED: 'false' }],
  ])('but not at all with %s', async (_, flags, env) => {
    const { records } = await runPrinting(script, { flags, env: { LOG_LEVEL: 'info', ...env } });
    expect(bodies(records)).toEqual(['job completed']);
  });
});

test('with sample.lines, a printed line below warn is exported only if its unit fails', async () => {
  const script = async () => {
    const { runJob } = require('spanlog');
    runJob('fine', () => (console.log('dropped'), console.warn('kept')));
    await runJob(
      'failing',
      async () => (console.log('replayed'), Promise.reject(new Error())),
    ).catch(String);
  };
  const env = { SPANLOG_SAMPLE_RATIO: '0', SPANLOG_SAMPLE_LINES: 'true', LOG_LEVEL: 'info' };
  const { printed, records, stdout } = await runPrinting(script, { env });
  expect(bodies(printed)).toEqual(['kept', 'replayed']);
  expect(summaries(records)).toHaveLength(2);
  expect(stdout.match(/^(dropped|replayed)$/gm)).toEqual(['dropped', 'replayed']);
});

test('the print of an error that the unit has logged is a record without that error', async () => {
  const script = async () => {
    const app = require('express')().set('env', 'production');
    let onPrinted;
    const printed = new Promise((resolve) => (onPrinted = resolve));
    app.get('/', (req, res) => {
      const error = new TypeError('thrown');
      // Express prints the stack in an immediate too, which it sets before this one.
      res.on('close', () =>
        setImmediate(() => {
          console.error('again', error);
          console.error(new RangeError('another').stack);
          onPrinted();
        }),
      );
      throw error;
    });
    const server = app.listen(0, '127.0.0.1');
    await require('node:events').once(server, 'listening');
    await (await fetch(`http://127.0.0.1:${server.address().port}/`)).text();
    await printed;
    server.close().closeAllConnections();
  };
  const { records } = await runPrinting(script, { env: { LOG_LEVEL: 'info' } });
  const errorKeys = ({ attributes }) =>
    ['exception.stacktrace', 'error.type', 'error.fingerprint'].filter((key) => attributes[key]);
  expect(records.map((record) => [record.body, errorKeys(record).length])).toEqual([
    ['request completed', 3],
    ['TypeError: thrown', 0],
    ['again TypeError: thrown', 0],
    ['RangeError: another', 3],
  ]);
});

test('a printed JSON object with no message hides in its text what its fields hide', async () => {
  const script = () =>
    require('spanlog').runJob('insert', () => {
      const err = {
        severity: 'ERROR',
        code: '23505',
        routine: '_bt_check_unique',
        detail: 'Key (email)=(private-1) already exists.',
        sql: "insert into users values ('private-2')",
        parameters: ['private-3'],
      };
      console.log(JSON.stringify({ err }));
    });
  const { printed } = await runPrinting(script);
  expect(bodies(printed)).toEqual([expect.stringContaining('"code":"23505"')]);
  expect(JSON.stringify(printed)).not.toContain('private-');
});
