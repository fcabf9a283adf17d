const fs = require('node:fs');
const { join } = require('node:path');
const { ROOT, startNode, startProgram, tempFolder } = require('../support/child');
const { eventually, serve } = require('../support/servers');

const CLI = join(ROOT, 'dist/cli/main.js');
const QUIET_NPM = { npm_config_update_notifier: 'false', npm_config_offline: 'true' };

const script = (fn) => ['node', '-e', `(${fn})()`];
// On a busy machine the viewer can take longer to answer than a flush waits by default.
const startRun = (args, { env, ...options } = {}) =>
  startNode([CLI, 'run', ...args], {
    ...options,
    env: { SPANLOG_SHUTDOWN_TIMEOUT_MS: '20000', ...env },
  });
const run = (args, options) => startRun(args, options).done;
const printed = ({ output }, text) => eventually(() => output.stdout.includes(text), 60_000);

/** Installs a copy of the built package in `folder`, with the checkout's dependencies. */
function installSpanlog(folder) {
  const copy = join(folder, 'node_modules/spanlog');
  for (const name of ['dist', 'package.json'])
    fs.cpSync(join(ROOT, name), join(copy, name), { recursive: true });
  fs.symlinkSync(join(ROOT, 'node_modules'), join(copy, 'node_modules'));
  return copy;
}

/** An app with its own copy of spanlog, in a folder whose name needs quoting. */
function appFolder(main, start) {
  const folder = join(tempFolder(), 'my "shop"');
  const copy = installSpanlog(folder);
  fs.writeFileSync(join(folder, 'app.js'), `(${main})()`);
  fs.writeFileSync(join(folder, 'package.json'), JSON.stringify({ scripts: { start } }));
  return { cwd: folder, copy };
}

function oneJob() {
  const { createLogger, runJob } = require('spanlog');
  const log = createLogger();
  log.info('booted');
  console.log('plain text');
  runJob('import', () => {
    log.warn('row "7"\nskipped', new Error('bad row'));
    createLogger({ otlp: false }).info('not exported');
  });
  process.exit(3);
}

test.each(['json', 'pretty'])(
  'each line shows once with LOG_FORMAT=%s, the last trace is shown, and the exit code passes through',
  async (LOG_FORMAT) => {
    const env = { LOG_FORMAT, OTEL_SERVICE_NAME: 'shop' };
    const { code, stdout, warnings } = await run(script(oneJob), { env });
    expect([code, warnings]).toEqual([3, []]);
    const [own, trace] = stdout.split(/^! warning/m);
    const texts = /booted|plain text|skipped|Error: bad row|not exported|job completed/g;
    expect(own.match(texts).sort()).toEqual(['booted', 'not exported', 'plain text']);
    expect(trace.match(texts)).toEqual(['skipped', 'Error: bad row', 'job completed']);
    expect(trace).toMatch(/shop +import/);
  },
);

test('--keep-stdout leaves all that the command writes', async () => {
  const { lines, stdout } = await run(['--keep-stdout', ...script(oneJob)]);
  expect([lines.length, stdout.match(/job completed/g).length]).toEqual([4, 2]);
});

test('with --json, stdout has only traces', async () => {
  const { stdout, stderr } = await run(['--json', '--wait', '60000', ...script(oneJob)]);
  expect(JSON.parse(stdout).spans).toMatchObject([{ name: 'import' }]);
  expect(stderr).toContain('plain text');
});

test('a prompt, a trace and a line that is not exported show while the command runs, and it reads stdin', async () => {
  const running = startRun(
    script(() => {
      const { createLogger, runJob } = require('spanlog');
      process.stdout.write('name? ');
      process.stdin.on('data', (name) =>
        runJob(`greet ${name}`, () => createLogger({ otlp: false }).info('not exported')),
      );
    }),
  );
  await printed(running, 'name? ');
  running.child.stdin.write('Ann');
  await printed(running, 'greet Ann');
  await printed(running, 'not exported');
  running.child.stdin.end();
  expect((await running.done).code).toBe(0);
});

test('bytes that are no text reach a pipe unchanged, and a closed pipe ends the command', async () => {
  const file = join(tempFolder(), 'bytes');
  fs.writeFileSync(file, Buffer.from(Array.from({ length: 1 << 20 }, (_, n) => n % 251)));
  const shell = (line) => startProgram('sh', ['-c', line, process.execPath, CLI, file]).done;
  expect(await shell('"$0" "$1" run cat "$2" | cmp - "$2"')).toMatchObject({ code: 0 });
  expect(await shell('"$0" "$1" run yes | head -n 1')).toMatchObject({ stdout: 'y\n' });
});

test("the command's arguments are its own, even those that spanlog knows", async () => {
  const { stdout } = await run(['--wait', '10', '--', 'echo', '--help', '--json', 'a b', '$HOME']);
  expect(stdout).toBe('--help --json a b $HOME\n');
});

test.each([
  [[], 2, 'run needs a command'],
  [['--nope', 'node'], 2, "'--nope'"],
  [['app.js'], 127, 'spanlog run node app.js'],
  [['node app.js'], 127, 'without quotes'],
  [['./package.json'], 126, 'cannot be run (EACCES)'],
])('%j ends with %i, and says why', async (args, code, text) => {
  expect(await run(args)).toMatchObject({ code, stderr: expect.stringContaining(text) });
});

test("neither the shell's variables nor an env file send telemetry elsewhere", async () => {
  const received = [];
  const { url } = await serve((req, res) => received.push(req.url) && res.end());
  const file = join(tempFolder(), '.env');
  fs.writeFileSync(file, `OTEL_EXPORTER_OTLP_LOGS_ENDPOINT=${url}\nOTEL_SERVICE_NAME=from-file`);
  const env = {
    OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: url,
    OTEL_EXPORTER_OTLP_PROTOCOL: 'grpc',
    OTEL_LOGS_EXPORTER: 'none',
    OTEL_SDK_DISABLED: 'true',
  };
  const [node, ...rest] = script(oneJob);
  const { stdout, stderr } = await run([node, `--env-file=${file}`, ...rest], { env });
  expect(received).toEqual([]);
  expect(stdout).toMatch(/from-file +import[^]*from-file +INFO job completed/);
  for (const name in env) expect(stderr).toContain(name);
});

test("through npm start, the app alone gets spanlog: its own copy, after the shell's NODE_OPTIONS", async () => {
  const { cwd, copy } = appFolder(
    () => require('spanlog').runJob('import', () => {}),
    'node app.js',
  );
  const probe = join(tempFolder(), 'probe.js');
  const report = () => {
    const registers = () =>
      Object.keys(require.cache).filter((f) => f.endsWith('node/register.js'));
    const before = registers();
    process.on('exit', () => console.error(JSON.stringify([before, registers()])));
  };
  fs.writeFileSync(probe, `(${report})()`);
  const cli = join(installSpanlog(join(tempFolder(), 'other "copy"')), 'dist/cli/main.js');
  const env = { ...QUIET_NPM, NODE_OPTIONS: `--require "${probe}"` };
  const { code, stdout, stderr } = await startNode([cli, 'run', 'npm', 'start'], { cwd, env }).done;
  expect(code).toBe(0);
  // A service with no name goes by its folder's.
  expect(stdout).toMatch(/my "shop" +import/);
  const [app, npm] = stderr.match(/^\[.*/gm).map((text) => JSON.parse(text));
  expect({ app, npm }).toEqual({ app: [[], [join(copy, 'dist/node/register.js')]], npm: [[], []] });
});

test("an ES module's frames are shown relative to its folder", async () => {
  const cwd = join(tempFolder(), 'my shop');
  installSpanlog(cwd);
  const main = "import { runJob } from 'spanlog';\nrunJob('import', () => BigInt('x'));";
  fs.writeFileSync(join(cwd, 'app.mjs'), main);
  const { code, stdout } = await run(['node', 'app.mjs'], { cwd });
  expect([code, stdout]).toEqual([1, expect.stringMatching(/✖ failed[^]* at app\.mjs:2:/)]);
});

test('the app runs with auto and source maps, unless the shell says otherwise', async () => {
  const cwd = tempFolder();
  installSpanlog(cwd);
  fs.writeFileSync(join(cwd, 'package.json'), '{ "name": "till" }');
  const main =
    "console.log('maps', process.sourceMapsEnabled); require('spanlog').runJob('import', () => {})";
  const env = { SPANLOG_AUTO: 'false', NODE_OPTIONS: '--no-enable-source-maps' };
  const [on, off] = await Promise.all(
    [{}, env].map((env) => run(['node', '-e', main], { cwd, env })),
  );
  expect(on.stdout).toMatch(/maps true[^]*till +import/);
  expect(off.stdout).toMatch(/maps false[^]*spanlog-\w+ +import/);
});

test('an app that has not installed spanlog is traced too', async () => {
  const { url } = await serve((req, res) => res.end());
  const { stdout } = await run(['node', '-e', `fetch('${url}/stock')`], { cwd: tempFolder() });
  expect(stdout).toMatch(/✔ ok[^]*GET \/stock → 200/);
});

describe('signals', () => {
  /** Tells which signals it has had, once SIGUSR2 has followed them through `spanlog run`. */
  function countSignals() {
    const seen = [];
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'])
      process.on(signal, () => console.log('got', seen.push(signal)));
    process.on('SIGUSR2', () => {
      console.log(JSON.stringify({ seen }));
      process.exit(7);
    });
    process.stdin.resume();
    console.log('ready');
  }

  test.each([
    ['to spanlog alone', 'SIGINT', [1]],
    ['to spanlog alone', 'SIGTERM', [1]],
    ['to spanlog alone', 'SIGHUP', [1]],
    ['to the group, as from Ctrl-C,', 'SIGINT', [-1]],
    ['to the group', 'SIGTERM', [-1]],
    ['to the group, and passed on by npx,', 'SIGINT', [-1, 1]],
  ])('sent %s %s reaches the command once', async (_, signal, targets) => {
    const running = startRun(script(countSignals), { detached: true });
    await printed(running, 'ready');
    for (const sign of targets) {
      process.kill(sign * running.child.pid, signal);
      await printed(running, 'got 1');
    }
    running.child.kill('SIGUSR2');
    expect(await running.done).toMatchObject({ code: 7, lines: [{ seen: [signal] }] });
  });

  function busy() {
    require('spanlog').runJob('long job', () => new Promise(() => {}));
    setInterval(() => {}, 1_000);
    console.log('ready');
  }

  test.each(['SIGINT', 'SIGTERM'])(
    '%s ends spanlog as it ends the command, after its open trace is shown',
    async (signal) => {
      const running = startRun(script(busy));
      await printed(running, 'ready');
      running.child.kill(signal);
      expect(await running.done).toMatchObject({
        signal,
        stdout: expect.stringContaining('long job'),
      });
    },
  );

  test('a launcher that ends first does not cost the last trace', async () => {
    const { cwd } = appFolder(busy);
    const running = startRun(['sh', '-c', 'node app.js; true'], { cwd, detached: true });
    await printed(running, 'ready');
    process.kill(-running.child.pid, 'SIGTERM');
    expect(await running.done).toMatchObject({
      signal: 'SIGTERM',
      stdout: expect.stringContaining('long job'),
    });
  });
});
