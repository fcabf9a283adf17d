/** The CPU time of all this process's threads, in nanoseconds. */
function cpuNow() {
  const { user, system } = process.cpuUsage();
  return (user + system) * 1000;
}

/** Nanoseconds an operation of `run(count)`, after a warm-up of half as many. */
async function cpuPerOperation(count, run) {
  await run(count / 2);
  const before = cpuNow();
  await run(count);
  return { ns: (cpuNow() - before) / count, operations: count * 1.5 };
}

module.exports = { cpuNow, cpuPerOperation };
