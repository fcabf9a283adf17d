// What `--import spanlog/auto` costs a worker thread or a child process that only inherits it.
//
//   node bench/idle-start.js [folder of a built spanlog…]
const { execFileSync } = require('node:child_process');
const { once } = require('node:events');
const { join } = require('node:path');
const { isMainThread, parentPort, Worker } = require('node:worker_threads');

const ROUNDS = 5;
const THREADS = 4;

const usage = () => {
  const { user, system } = process.cpuUsage();
  return { cpuMs: (user + system) / 1_000, mb: process.memoryUsage.rss() / 2 ** 20 };
};

/** Starts threads that stay alive, one after the other, and prints what each adds to this process. */
async function measureThreads() {
  const before = usage();
  for (let count = 0; count < THREADS; count++) await once(new Worker(__filename), 'message');
  const after = usage();
  const perThread = (key) => (after[key] - before[key]) / THREADS;
  console.log(JSON.stringify({ cpuMs: perThread('cpuMs'), mb: perThread('mb') }));
  process.exit();
}

function compare(folders) {
  const contenders = [
    { name: 'plain', cwd: __dirname, flags: [] },
    ...folders.map((cwd) => ({ name: cwd, cwd, flags: ['--import', 'spanlog/auto'] })),
  ];
  const median = (runs, key) => runs.map((run) => run[key]).sort((a, b) => a - b)[ROUNDS >> 1];
  for (const kind of ['--threads', '--child']) {
    const runs = contenders.map(() => []);
    for (let round = 0; round < ROUNDS; round++) {
      contenders.forEach(({ cwd, flags }, index) => {
        const printed = execFileSync(process.execPath, [...flags, __filename, kind], { cwd });
        runs[index].push(JSON.parse(printed));
      });
    }
    const [plainCpu, plainMb] = [median(runs[0], 'cpuMs'), median(runs[0], 'mb')];
    console.table(
      contenders.map(({ name }, index) => {
        const [cpuMs, mb] = [median(runs[index], 'cpuMs'), median(runs[index], 'mb')];
        return {
          [kind.slice(2)]: name,
          'CPU ms': Math.round(cpuMs),
          'times plain': +(cpuMs / plainCpu).toFixed(1),
          MB: +mb.toFixed(1),
          'MB added': +(mb - plainMb).toFixed(1),
        };
      }),
    );
  }
}

const args = process.argv.slice(2);
if (!isMainThread) parentPort.on('message', () => undefined).postMessage('ready');
else if (args[0] === '--threads') void measureThreads();
else if (args[0] === '--child') console.log(JSON.stringify(usage()));
else compare(args.length > 0 ? args : [join(__dirname, '..')]);
