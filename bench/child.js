// Runs one scenario with one contender, and reports to the runner.
const { cpuNow } = require('./cpu');

const { scenario, contender, ...options } = JSON.parse(process.argv[2]);

async function measure() {
  const load = () => require(`./contenders/${contender}`);
  if (scenario !== 'start' && scenario !== 'require')
    return require(`./scenarios/${scenario}`)(load(), options);
  // Here, so that nothing is loaded before the clock starts.
  const before = cpuNow();
  if (scenario === 'start') load()({ otlp: true });
  else if (options.withLogger) require(contender).createLogger();
  else require(contender);
  return { ns: cpuNow() - before, rss: process.memoryUsage.rss(), lines: 0, records: 0 };
}

measure().then((result) => setImmediate(() => process.send({ result }, () => process.exit())));
