const { once } = require('node:events');
const { cpSync, mkdirSync, symlinkSync, writeFileSync } = require('node:fs');
const { join } = require('node:path');
const { ROOT, runScript, startNode, startScript, tempFolder } = require('../support/child');

const NO_EXPORT = { OTEL_TRACES_EXPORTER: 'none', OTEL_LOGS_EXPORTER: 'none' };
const AUTO = ['--import', 'spanlog/auto'];

function writeScript(folder, name, fn) {
  writeFileSync(join(folder, name), `(${fn})()`);
  return join(folder, name);
}

describe('an inherited flag', () => {
  // A copy, since a link would resolve to a path with no space in it.
  const [project, elsewhere] = [join(tempFolder(), 'my shop'), tempFolder()];
  const installed = join(project, 'node_modules/spanlog');
  mkdirSync(installed, { recursive: true });
  for (const name of ['dist', 'package.json'])
    cpSync(join(ROOT, name), join(installed, name), { recursive: true });
  symlinkSync(join(ROOT, 'node_modules'), join(installed, 'node_modules'), 'junction');

  const tool = writeScript(elsewhere, 'tool.js', () => {
    const hasSpanlog = Symbol.for('spanlog builds') in globalThis;
    require('node:fs').writeSync(1, `${JSON.stringify({ as: process.argv[2], hasSpanlog })}\n`);
    process.exit();
  });
  const parent = writeScript(project, 'parent.js', async () => {
    const { fork, spawn } = require('node:child_process');
    const { once } = require('node:events');
    const cluster = require('node:cluster');
    const { Worker } = require('node:worker_threads');
    const [, , tool, cwd] = process.argv;
    await once(fork(tool, ['fork'], { cwd }), 'exit');
    if (process.env.NODE_OPTIONS)
      await once(spawn(process.execPath, [tool, 'spawn'], { cwd, stdio: 'inherit' }), 'exit');
    process.chdir(cwd);
    cluster.setupPrimary({ exec: tool, args: ['cluster'] });
    await once(cluster.fork(), 'exit');
    await once(new (class extends Worker {})(tool, { argv: ['worker'] }), 'exit');
  });

  test.concurrent.each([
    [['--max-old-space-size=300', '--title', 'shop', '--expose-gc', ...AUTO], ''],
    [['--require=spanlog/register'], ''],
    [[], '--no-deprecation -r spanlog/auto --import="spanlog/register"'],
  ])(
    '%j with NODE_OPTIONS %j loads spanlog in children and threads outside the project',
    async (flags, NODE_OPTIONS) => {
      const { lines, stderr } = await startNode([...flags, parent, tool, elsewhere], {
        cwd: project,
        env: { ...NO_EXPORT, NODE_OPTIONS },
      }).done;
      const ways = ['fork', ...(NODE_OPTIONS ? ['spawn'] : []), 'cluster', 'worker'];
      expect(stderr).toBe('');
      expect(lines).toEqual(ways.map((as) => ({ as, hasSpanlog: true })));
    },
  );

  test('leaves Worker as the app knows it', async () => {
    const describeWorker = writeScript(project, 'describe-worker.js', () => {
      const { Worker } = require('node:worker_threads');
      const worker = new Worker('', { eval: true });
      const isOwn = [worker instanceof Worker, worker.constructor === Worker];
      console.log(
        JSON.stringify({ name: Worker.name, keys: Object.keys(Worker.prototype), isOwn }),
      );
    });
    const run = (flags) =>
      startNode([...flags, describeWorker], { cwd: project, env: NO_EXPORT }).done;
    const [plain, flagged] = await Promise.all([run([]), run(AUTO)]);
    expect(plain.lines).toMatchObject([{ isOwn: [true, true] }]);
    expect(flagged.lines).toEqual(plain.lines);
  });
});

describe('SIGTERM to a process that spins', () => {
  /** It spins until its parent has made the file. */
  const spin = ({ opensUnit, file }) => {
    const fs = require('node:fs');
    setInterval(() => undefined, 1_000);
    const work = () => {
      fs.writeSync(2, 'spinning');
      while (!fs.existsSync(file));
    };
    if (opensUnit) require('spanlog').runJob('spin', work);
    else work();
  };
  async function terminate(data, env) {
    const run = startScript(spin, { data, flags: AUTO, env: { ...NO_EXPORT, ...env } });
    await once(run.child.stderr, 'data');
    run.child.kill('SIGTERM');
    return run;
  }

  test.concurrent.each([
    ['that has not used spanlog', false, {}],
    ['with exitHooks off', true, { SPANLOG_EXIT_HOOKS: 'false' }],
  ])('ends one %s at once', async (_, opensUnit, env) => {
    const run = await terminate({ opensUnit, file: join(tempFolder(), 'never') }, env);
    expect((await run.done).signal).toBe('SIGTERM');
  });

  test.concurrent('ends any other when its block is over', async () => {
    const file = join(tempFolder(), 'stop');
    const run = await terminate({ opensUnit: true, file });
    writeFileSync(file, '');
    const { signal, lines } = await run.done;
    expect([signal, lines[0].message]).toEqual(['SIGTERM', 'job completed']);
  });
});

test.concurrent.each([
  ['node', '18.20.5', 'Node 18.20.5'],
  ['bun', '1.5.0', 'Bun 1.5.0'],
])('where process.versions.%s is %s, it warns once and touches nothing', async (name, ...rest) => {
  const [value, named] = rest;
  const script = async ({ name, value }) => {
    Object.defineProperty(process.versions, name, { value });
    // Node 18 lacks this, and most of spanlog needs it.
    delete String.prototype.toWellFormed;
    const { Server } = require('node:http');
    const state = () => [Server.prototype.emit, process.listenerCount('exit')];
    const before = state();
    require('spanlog/auto');
    await require('spanlog/node').start().shutdown();
    console.log(JSON.stringify({ same: state().every((each, at) => each === before[at]) }));
  };
  const { lines, stderr } = await runScript(script, { data: { name, value } });
  expect(lines).toEqual([{ same: true }]);
  expect(stderr).toMatch(new RegExp(`^spanlog: ${named} is not supported[^\n]*\n$`));
});

test.concurrent('variables that dotenv sets get one warning, and still redact', async () => {
  const folder = tempFolder();
  writeFileSync(join(folder, '.env'), 'SPANLOG_REDACT_KEYS=shelf\nOTEL_SERVICE_NAME=a\nPORT=1\n');
  const script = (path) => {
    require('dotenv').config({ path, quiet: true });
    for (const name of ['a', 'b'])
      require('spanlog').runJob(name, { fields: { shelf: 'A4' } }, () => undefined);
  };
  const data = join(folder, '.env');
  const { lines, warnings } = await runScript(script, { data, flags: AUTO, env: NO_EXPORT });
  expect(warnings).toEqual([
    expect.stringMatching(/too late.*: SPANLOG_REDACT_KEYS, OTEL_SERVICE_NAME\. .*--env-file/),
  ]);
  expect(lines[0].shelf).toBe('[redacted]');
});

test.concurrent("in pm2's cluster mode, the variables and folder in its file count", async () => {
  const folder = tempFolder();
  writeFileSync(join(folder, 'package.json'), '{"name":"orders"}');
  // What pm2's entry script does, in a package of pm2's name.
  const pm2 = tempFolder();
  writeFileSync(join(pm2, 'package.json'), '{"name":"pm2"}');
  const container = writeScript(pm2, 'ProcessContainer.js', () => {
    Object.assign(process.env, JSON.parse(process.env.pm2_env));
    require(process.env.SHOP).runJob('a', { fields: { shelf: 'A4' } }, () => undefined);
  });
  const settings = { ...NO_EXPORT, SPANLOG_REDACT_KEYS: 'shelf', pm_cwd: folder, SHOP: ROOT };
  const env = { pm2_env: JSON.stringify(settings) };
  const { lines, stderr } = await startNode([...AUTO, container], { env }).done;
  expect(stderr).toBe('');
  expect(lines[0]).toMatchObject({ shelf: '[redacted]', 'service.name': 'orders' });
});
