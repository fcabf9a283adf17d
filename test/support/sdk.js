const { start } = require('spanlog/node');
const { startCollector } = require('./collector');
const { memoryLogger } = require('./loggers');
const { eventually } = require('./servers');

/** Runs the SDK around each test, with a collector and a logger whose lines can be read. */
function useSdk(options = {}, env = {}) {
  const world = {
    /** What has reached the collector after a flush. */
    async sent() {
      await world.sdk.flush();
      return world.collector;
    },
    /** The nth summary line, once it is written. */
    summary: (index = 0) =>
      eventually(
        () => world.lines.filter(({ message }) => /^(request|job) completed$/.test(message))[index],
      ),
  };
  beforeEach(async () => {
    Object.assign(process.env, env);
    Object.assign(world, memoryLogger(), { collector: await startCollector() });
    const common = { serviceName: 'test', exitHooks: false, shutdownTimeoutMs: 10_000 };
    // The collector is a server in this process too.
    const ignorePaths = [/^\/v1\//, ...(options.ignorePaths ?? [])];
    world.sdk = start({
      ...common,
      endpoint: world.collector.url,
      logger: world.log,
      ...options,
      ignorePaths,
    });
  });
  afterEach(async () => {
    await world.sdk.shutdown();
    for (const name in env) delete process.env[name];
  });
  return world;
}

const exceptionsOf = (spans) =>
  spans.flatMap(({ events }) => events.filter(({ name }) => name === 'exception'));
const serverSpans = (spans) => spans.filter(({ kind }) => kind === 2);

module.exports = { exceptionsOf, serverSpans, useSdk };
