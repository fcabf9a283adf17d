const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const { join } = require('node:path');
const { gzipSync } = require('node:zlib');
const fc = require('fast-check');
const { version } = require('../../package.json');
const { runScript, startNode, startProgram } = require('../support/child');
const {
  at,
  CLI,
  folderWith,
  readFiles,
  readLog,
  saved,
  startRead,
  summary,
  textOf,
} = require('../support/saved-logs');
const { eventually, sleep } = require('../support/servers');

const A = { trace_id: 'aa', span_id: '01' };
const B = { trace_id: 'bb', span_id: '02' };
const error = {
  type: 'TypeError',
  message: 'no card',
  stack: 'TypeError: no card\n    at charge (/app/pay.js:3:9)',
};
const LOG = [
  saved(0, 'listening'),
  saved(10, 'Zoë orders', { ...A, order: 1 }),
  saved(11, 'second order', { ...B, order: 2, req: { method: 'PUT' } }),
  '\tplain {text}',
  saved(12, 'looked', { ...A, span_id: '09', level: 'debug', replayed: true }),
  summary(30, 20, B),
  summary(90, 80, { ...A, level: 'error', 'http.response.status_code': 500, error }),
];
const messagesOf = ({ lines }) => lines.map((trace) => trace.lines.map(({ message }) => message));
const MESSAGES = [
  ['listening'],
  ['Zoë orders', 'looked', 'request completed'],
  ['second order', 'request completed'],
];

test.concurrent(
  'it shows each trace whole, in the order they began, among the other rows',
  async () => {
    expect(await readLog(LOG)).toMatchObject({
      code: 0,
      stderr: '',
      stdout: textOf([
        `${at(0)}  INFO listening`,
        '✖ failed  trace_id=aa',
        '████████████████    80 ms  ✖ GET /a → 500',
        `${at(10)}   INFO Zoë orders  order=1`,
        `${at(12)}   DEBUG looked  (replayed)`,
        `${at(90)}   ERROR request completed`,
        '                             TypeError: no card',
        '                               at charge (/app/pay.js:3:9)',
        '',
        '✔ ok  trace_id=bb',
        '████████████████    20 ms  GET /a → 200',
        `${at(11)}   INFO second order  order=2 req={"method":"PUT"}`,
        `${at(30)}   INFO request completed`,
        '',
        '\tplain {text}',
      ]),
    });
  },
);

test.concurrent("--json has tail's form, and moves other rows to stderr", async () => {
  const { lines, stdout, stderr } = await readLog(LOG, '--json');
  expect([stdout.split('\n').length, stderr]).toEqual([4, '\tplain {text}\n']);
  expect(lines.map(({ trace_id, failed }) => [trace_id, failed])).toEqual([
    [null, false],
    ['aa', true],
    ['bb', false],
  ]);
  expect(lines[1].spans).toMatchObject([
    { time: at(10), duration_ms: 80, span_id: '01', name: 'GET /a', failed: true },
  ]);
  expect(lines[1].lines.slice(1)).toMatchObject([
    {
      time: at(12),
      span_id: '09',
      level: 'debug',
      severity: 5,
      trail: false,
      attributes: { replayed: true },
    },
    { attributes: { 'exception.type': 'TypeError', 'exception.stacktrace': error.stack } },
  ]);
});

test.concurrent.each([
  [['--errors'], [1]],
  [['--field', 'order=2'], [2]],
  [['--field', 'req.method=PUT'], [2]],
  [['--field', 'order=2', '--errors'], []],
  [['--trace', 'AA'], [1]],
])('%j shows whole traces, and no other row', async (flags, places) => {
  const result = await readLog(LOG, '--json', ...flags);
  expect([messagesOf(result), result.stderr]).toEqual([places.map((n) => MESSAGES[n]), '']);
});

describe('it reads the same traces from', () => {
  const TIME = '2027-01-15T08:00:00.123456789Z';
  const text = textOf(LOG);
  const prefixed = (prefix) => LOG.map((row) => prefix + row);
  const docker = (log, stream = 'stdout') => JSON.stringify({ log, stream, time: TIME });
  const utf16 = Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le');
  const forms = {
    'gzip, in two members': Buffer.concat(
      [text.slice(0, 99), text.slice(99)].map((part) => gzipSync(part)),
    ),
    'a BOM and CRLF, without a last line end': `\ufeff${LOG.join('\r\n')}`,
    'an array with an object on each row': [
      '[',
      ...LOG.map((row) => row.replace(/^\{.*/, '  $&,')),
      ']',
    ],
    "PowerShell's UTF-16": utf16,
    'big-endian UTF-16 without a BOM, in gzip': gzipSync(Buffer.from(text, 'utf16le').swap16()),
    'a file that logrotate truncated': '\0'.repeat(100_000) + text,
    'kubectl logs --prefix --timestamps': prefixed(`[pod/web-1/app] ${TIME} `),
    'docker compose logs, in colour': prefixed('\x1b[36mweb-1  | \x1b[0m'),
    journalctl: prefixed('Jan 15 08:00:00 host web-1[12]: '),
    "Docker's file, with lines in parts": LOG.flatMap((row) => [
      docker(row.slice(0, 40)),
      docker('x\n', 'stderr'),
      docker(`${row.slice(40)}\n`),
    ]),
    "CRI's file, with lines in parts": LOG.flatMap((row) => [
      `stdout P ${row.slice(0, 40)}`,
      'stderr F x',
      `stdout F ${row.slice(40)}`,
    ]).map((row) => `${TIME} ${row}`),
  };

  test.concurrent.each(Object.keys(forms))('%s', async (name) => {
    const [all, one] = await Promise.all([
      readLog(forms[name], '--json'),
      readLog(forms[name], '--json', '--trace', 'aa'),
    ]);
    expect([all.code, messagesOf(all), messagesOf(one)]).toEqual([0, MESSAGES, [MESSAGES[1]]]);
    expect(all.stderr).toMatch(/\tplain \{text\}\n/);
    expect(all.lines[0].lines[0].service).toBe(/kubectl|compose|journal/.test(name) ? 'web-1' : '');
  });

  test.concurrent('a pipe that gives them a few bytes at a time', async () => {
    const { child, done } = startRead(['--json', '--wait', '60000']);
    for (let start = 0, size = 1; start < utf16.length; start += size, size += 2) {
      child.stdin.write(utf16.subarray(start, start + size));
      await sleep(5);
    }
    child.stdin.end();
    const result = await done;
    expect([messagesOf(result), result.stderr]).toEqual([MESSAGES, '\tplain {text}\n']);
  });
});

test.concurrent("it reads the lines of an app's own pino and winston loggers", async () => {
  const app = await runScript(() => {
    const winston = require('winston');
    const { combine, colorize, errors, json, timestamp } = winston.format;
    const failure = new RangeError('no card');
    const pino = require('pino')({ name: 'shop' }, process.stdout);
    pino.error({ err: failure, traceId: 'AA', message: 'a field' }, 'pino');
    const transports = [new winston.transports.Console()];
    const format = combine(
      errors({ stack: true }),
      timestamp({ format: 'YYYY-MM-DD HH:mm:ss' }),
      colorize(),
      json(),
    );
    winston
      .createLogger({ transports, format, defaultMeta: { service: 'pay' } })
      .error('winston', failure);
    winston.createLogger({ transports }).warn('bare', { error: failure.stack });
  });
  const lines = (await readLog(app.stdout, '--json')).lines.map((trace) => ({
    id: trace.trace_id,
    ...trace.lines[0],
  }));
  const attributes = {
    'exception.type': 'RangeError',
    'exception.message': 'no card',
    'exception.stacktrace': expect.stringMatching(/^RangeError: no card\n +at /),
  };
  expect(lines).toMatchObject([
    {
      id: 'aa',
      service: 'shop',
      level: 'error',
      severity: 17,
      message: 'pino',
      attributes: { ...attributes, message: 'a field' },
    },
    {
      id: null,
      service: 'pay',
      level: 'error',
      severity: 17,
      message: 'winston no card',
      attributes,
    },
    { time: null, level: 'warn', severity: 13, message: 'bare', attributes },
  ]);
  for (const { time } of lines.slice(0, 2))
    expect(Math.abs(Date.parse(time) - Date.now())).toBeLessThan(600_000);
});

test.concurrent("it shows what a real service's failed job wrote", async () => {
  const app = await runScript(
    () => {
      const { createLogger, runJob } = require('spanlog');
      const log = createLogger();
      require('spanlog/node').start({ logger: log });
      runJob('sweep', async () => {
        log.debug('looked');
        throw new Error('full', { cause: new RangeError('disk') });
      }).catch(() => {});
    },
    { env: { OTEL_TRACES_EXPORTER: 'none', OTEL_LOGS_EXPORTER: 'none' } },
  );
  expect((await readLog(app.stdout)).stdout).toMatch(
    /^✖ failed.*✖ sweep.*DEBUG looked {2}\(replayed\).*ERROR job completed.*Error: full.*Caused by: RangeError: disk/s,
  );
});

test.concurrent.each([
  ['was stamped late', [saved(10, 'first', A), summary(138, 123, A)], 10],
  ['has whole seconds', [saved(0, 'first', A), summary(1_000, 123, A)], 0],
  [
    "follows another span's line",
    [saved(10, 'first', { ...A, span_id: '09' }), summary(138, 123, A)],
    15,
  ],
  [
    'follows a line with no time',
    [saved(0, 'first', { ...A, timestamp: null }), summary(138, 123, A)],
    15,
  ],
])('a bar starts no later than its own lines, where the summary %s', async (_, log, start) => {
  const { lines } = await readLog(log, '--json');
  expect(lines[0].spans).toMatchObject([{ time: at(start), duration_ms: 123 }]);
});

test.concurrent(
  'a time is read in any unit, and a date of unclear order is not guessed',
  async () => {
    const times = [
      1_800_000_000.005,
      1_800_000_000_005,
      '1800000000005000000',
      '2027-01-15 09:00:00,005+01:00',
      '01/02/2027 08:00',
      1e300,
    ];
    const { lines } = await readLog(
      times.map((timestamp) => saved(0, 'm', { timestamp })),
      '--json',
    );
    expect(lines.slice(0, 4).map((trace) => trace.lines[0].time)).toEqual(Array(4).fill(at(5)));
    expect(lines.slice(4).map((trace) => trace.lines[0])).toMatchObject(
      times.slice(4).map((timestamp) => ({ time: null, attributes: { timestamp } })),
    );
  },
);

test.concurrent(
  'JSON that is no log line, or that a sentence quotes, passes through as it is',
  async () => {
    const deep = `{"level":"info","message":"m","a":${'['.repeat(50_000)}${']'.repeat(50_000)}}`;
    const rows = [
      '{"status":"ok"}',
      'got {"level":3,"message":"hi"}',
      '{"level":"info","message":"cut sh',
      '',
      deep,
    ];
    expect((await readLog(rows)).stdout).toBe(textOf(rows));
  },
);

test.concurrent('a row without end is cut, and the next is read', async () => {
  const { stdout } = await readLog(['x'.repeat(5 << 20), saved(0, 'next')]);
  expect(stdout.replace(/x{9,}/, ({ length }) => length)).toBe(
    `${2 << 20}… [cut]\n${at(0)}  INFO next\n`,
  );
});

test.concurrent('no value makes it fail, or reaches the terminal as a control', async () => {
  const evil = '\x1b]0;x\x07\x9b\u202e';
  const value = fc.oneof(
    fc.jsonValue({ maxDepth: 2 }),
    fc.constantFrom(evil, 'aa', 'error', 'job completed', error, error.stack, 5, at(0), {
      message: evil,
      cause: 1,
      errors: [null],
    }),
  );
  const keys =
    'level message msg time timestamp trace_id span_id error err stack duration_ms service service.name service.version version name pid job.name url.path __proto__'.split(
      ' ',
    );
  const objects = fc.sample(
    fc.array(fc.tuple(fc.constantFrom(...keys), value), { minLength: 8, maxLength: 25 }),
    { seed: 1, numRuns: 1_000 },
  );
  const rows = [evil, ...objects.map((pairs) => JSON.stringify(Object.fromEntries(pairs)))];
  for (const flags of [['--stacks'], ['--json'], ['--group']]) {
    const { code, stdout, stderr, warnings } = await readLog(rows, ...flags);
    expect([code, warnings, (stdout + stderr).match(/[^\n\P{Cc}]|\u202e/gu)]).toEqual([
      0,
      [],
      null,
    ]);
    expect(stdout).toContain('no card');
  }
});

test.concurrent(
  "a line takes its service from its trace's summary, its source's, or its file",
  async () => {
    const named = (name) => ({ 'service.name': name });
    const { lines } = await readFiles(
      {
        'both.log': [
          saved(1, 'outer', A),
          saved(20, 'inner', { ...A, span_id: '09' }),
          summary(30, 15, { ...A, span_id: '02', ...named('stock') }),
          summary(50, 50, { ...A, ...named('web') }),
          saved(60, 'unclear'),
        ],
        'one.log': [saved(2, 'booted'), summary(70, 1, { ...B, ...named('pay') })],
        'mail.log.1': [saved(40, 'sent', { ...A, span_id: '07' })],
      },
      '--json',
    );
    const services = lines
      .flatMap((trace) => trace.lines)
      .map(({ message, service }) => [message, service]);
    expect(Object.fromEntries(services)).toMatchObject({
      outer: 'web',
      inner: 'stock',
      unclear: 'both',
      booted: 'pay',
      sent: 'mail',
    });
  },
);

test.concurrent('repeated requests to another service fold', async () => {
  const calls = [1, 2, 3].map((n) =>
    summary(10 * n, n > 1 ? 2 : '2', { ...A, span_id: `c${n}`, 'http.route': '/item' }),
  );
  const { stdout } = await readLog([...calls, summary(50, 50, A)]);
  expect(stdout).toMatch(
    /GET \/a → 200\n.* 6\.0 ms {2}GET \/item → 200 {2}×3 .*\n.*request completed\n\n$/,
  );
});

test.concurrent(
  'logs larger than its heap go through, with each trace whole: across files, and a slow one too',
  async () => {
    const pad = 'x'.repeat(10_000);
    const ids = Array.from({ length: 4_000 }, (_, n) => ({ trace_id: `t${n}`, span_id: '01' }));
    const failed = { level: 'error' };
    const cwd = folderWith({
      'a.gz': gzipSync(
        textOf([
          saved(0, 'slow', A),
          ...ids.map((id, n) => summary(n, 1, { ...id, pad })),
          summary(9_000, 9_000, { ...A, ...failed }),
        ]),
        { level: 1 },
      ),
      'b.gz': gzipSync(
        textOf(
          ids.map((id, n) => summary(n, 1, { ...id, span_id: '02', pad, ...(n === 7 && failed) })),
        ),
        { level: 1 },
      ),
    });
    const result = await startNode(
      ['--max-old-space-size=64', CLI, 'read', '--errors', '--json', 'a.gz', 'b.gz'],
      { cwd },
    ).done;
    expect([result.code, messagesOf(result)]).toEqual([
      0,
      [Array(2).fill('request completed'), ['slow', 'request completed']],
    ]);
  },
);

test.concurrent('it follows a pipe as it flows, and shows the rest on Ctrl-C', async () => {
  const { child, output, done } = startRead(['--wait', '10']);
  child.stdin.write(textOf(LOG));
  await eventually(
    () => output.stdout.includes('plain') && output.stdout.includes('no card'),
    60_000,
  );
  child.stdin.end();
  expect((await done).code).toBe(0);

  const patient = startRead(['--wait', '60000']);
  // The pipe has taken all of this only when the first rows have been read.
  await new Promise((resolve) =>
    patient.child.stdin.write(textOf([...LOG, ' '.repeat(1 << 20)]), resolve),
  );
  patient.child.kill('SIGINT');
  expect(await patient.done).toMatchObject({
    code: 130,
    stdout: expect.stringContaining('no card'),
  });
});

test.concurrent('it ends without a word when its stdout is closed', async () => {
  const { child, done } = startRead(['--wait', '0']);
  child.stdout.destroy();
  child.stdin.write(textOf(LOG));
  expect(await done).toMatchObject({ code: 0, stderr: '' });
});

const hasScript = spawnSync('script', ['--version']).stdout?.includes('util-linux');

// util-linux's `script` gives the command a terminal.
(hasScript ? test.concurrent : test.skip)(
  'a long file shows its progress on a terminal, and wipes it',
  async () => {
    const cwd = folderWith({
      'app.log': [...Array(2_000).fill(saved(0, 'x'.repeat(100))), ...LOG],
      'fast-clock.js': 'let now = 0; performance.now = () => (now += 1000);',
    });
    const command = `"${process.execPath}" -r ./fast-clock.js "${CLI}" read --errors app.log`;
    const { stdout } = await startProgram('script', ['-qec', command, '/dev/null'], {
      cwd,
      env: { NO_COLOR: '1' },
    }).done;
    expect(stdout).toMatch(/spanlog read: [1-9]\d% of 1 MB/);
    expect(stdout).toContain('100% of 1 MB\r\x1b[K✖ failed');
  },
);

test.concurrent('what cannot be read is named, after all that could be', async () => {
  const cut = await readLog(gzipSync(textOf(LOG)).subarray(0, -8), '--json');
  expect([cut.code, messagesOf(cut), cut.warnings]).toEqual([
    1,
    MESSAGES,
    [expect.stringMatching(/"app.log": its gzip is cut short/)],
  ]);
  const said = async (ending) => (await ending).warnings.join();
  expect(await said(startRead(['absent.log']).done)).toMatch(/"absent.log": there is no such file/);
  expect(await said(startRead(['docs']).done)).toMatch(/is a folder/);
  expect(await said(readLog(Buffer.from('28b52ffd00', 'hex')))).toMatch(
    /zstdcat FILE \| spanlog read/,
  );
  expect(await said(readLog(LOG, '--trace', 'cc'))).toMatch(/no log line has the trace id cc/);
  expect(await said(readLog(['text'], '--errors'))).toMatch(/no JSON log lines/);
});

test.concurrent('tail points to read when it is given a log', async () => {
  const file = join(folderWith({ 'app.log': LOG }), 'app.log');
  const stdin = fs.openSync(file);
  const refused = { code: 2, stderr: expect.stringContaining('use "spanlog read"') };
  expect(
    await startNode([CLI, 'tail', '--port', '0'], { stdio: [stdin, 'pipe', 'pipe'] }).done,
  ).toMatchObject(refused);
  fs.closeSync(stdin);
  expect(await startNode([CLI, 'tail', '--port', '0', file]).done).toMatchObject(refused);
  const piped = startNode([CLI, 'tail', '--port', '0']);
  piped.child.stdin.end(textOf(LOG));
  await eventually(() => piped.output.stderr.includes('use "spanlog read"'), 60_000);
  piped.child.kill('SIGINT');
  expect((await piped.done).code).toBe(0);
});

test.concurrent("--version prints the package's version", async () => {
  expect(await startNode([CLI, '--version']).done).toMatchObject({
    code: 0,
    stdout: `${version}\n`,
  });
});
