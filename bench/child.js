// Runs one scenario with one contender, a slice at a time, as the runner asks.
const { on } = require('node:events');
const { countAllocation } = require('./allocation');

const job = JSON.parse(process.argv[2]);
const isBoot = job.scenario === 'boot';

/** The CPU time of all this process's threads, in nanoseconds. */
function cpuNow() {
  const { user, system } = process.cpuUsage();
  return (user + system) * 1000;
}

async function main() {
  const { run, ...expected } = isBoot
    ? { run: () => job.packages.forEach((name) => require(name)), each: { lines: 0 } }
    : await require(`./scenarios/${job.scenario}`)(require(`./contenders/${job.contender}`), job);
  // From one slice's end to the next's, so that work between slices is paid for too.
  let before = isBoot ? 0 : cpuNow();
  process.send(expected);
  for await (const [{ operations, stop }] of on(process, 'message')) {
    if (stop) process.exit();
    if (!operations) continue;
    const allocated = countAllocation();
    const { pause } = (await run(operations)) ?? {};
    await new Promise(setImmediate);
    const now = cpuNow();
    const bytes = isBoot ? undefined : allocated() / operations;
    process.send({ ns: (now - before) / operations, bytes, rss: process.memoryUsage.rss(), pause });
    // Reading the count is the benchmark's own work.
    before = cpuNow();
  }
}

main();
