const { testFingerprints } = require('../errors/deployments');
const { startMongodb, startMysql, startPostgres, startRedis } = require('./neighbours');

const STARTS = {
  postgres: startPostgres,
  mysql: startMysql,
  redis: startRedis,
  mongodb: startMongodb,
};
const servers = {};
beforeAll(
  () =>
    Promise.all(
      Object.entries(STARTS).map(async ([name, start]) => (servers[name] = await start())),
    ),
  300_000,
);
afterAll(() => Promise.all(Object.values(servers).map((server) => server.stop())));

testFingerprints(require.resolve('./fingerprints-app'), 19, () => servers);
