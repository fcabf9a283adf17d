const fs = require('node:fs');
const { join } = require('node:path');
const { start } = require('spanlog/node');
const { isOn, isTooOld, LIBRARIES, readConfig } = require('../../dist/internals');
const { pages } = require('../../scripts/library-table');
const { ROOT, startNode, tempFolder } = require('../support/child');

const namesOn = (options, env = {}) =>
  LIBRARIES.filter((library) => isOn(library, readConfig(options, env))).map(({ name }) => name);
const RELEASED = ['express', 'fastify', 'koa', 'next', '@grpc/grpc-js', '@sentry/node'];

test('the tables in the manual are those of the list; npm run docs writes them', () => {
  for (const { current, wanted } of pages()) expect(current).toBe(wanted);
});

test('auto turns every library on, and without it only those that always were', () => {
  expect(namesOn({ auto: true })).toHaveLength(LIBRARIES.length);
  expect(namesOn({}).toSorted()).toEqual(RELEASED.toSorted());
});

test.each([
  [{ auto: true, libraries: { pg: false } }, {}, ['redis'], ['pg']],
  [{ databases: false, libraries: { pg: true } }, {}, ['pg'], ['redis']],
  [{ loggers: ['pino'], libraries: { pino: false, winston: true } }, {}, ['winston'], ['pino']],
  [{ auto: true, loggers: ['pino'] }, {}, ['pino'], ['winston', 'bunyan']],
  [{}, { SPANLOG_LIBRARIES: ' PG , -koa' }, ['pg', 'express'], ['koa', 'redis']],
  [{ libraries: { pg: false } }, { SPANLOG_LIBRARIES: 'pg,redis' }, ['redis'], ['pg']],
])('%j with %j has %j on and %j off', (options, env, on, off) => {
  expect([...on, ...off].filter((name) => namesOn(options, env).includes(name))).toEqual(on);
});

test.each([
  [{ postgress: true }, /libraries.postgress is unknown; use one of: .*\bpg\b/],
  [{ pg: 'off' }, /libraries is \{ pg: 'off' \}; use an object with true or false/],
  [['pg'], /libraries is \[ 'pg' \]/],
])('libraries: %j is refused', (libraries, message) => {
  expect(() => start({ libraries })).toThrow(message);
});

test.each([
  ['4.17.21', true],
  ['3.99.0', true],
  ['4.18.0', false],
  ['4.18.0-beta.1', false],
  ['10.0.0', false],
  ['no version', false],
])('against a floor of 4.18.0, whether %s is too old is %s', (version, isOld) => {
  expect(isTooOld({ oldest: '4.18.0' }, version)).toBe(isOld);
});

test('an old library and an unknown name get one warning each, and a library that is off gets none', async () => {
  const cwd = tempFolder();
  for (const name of ['koa', 'fastify']) {
    const folder = join(cwd, 'node_modules', name);
    fs.mkdirSync(folder, { recursive: true });
    fs.writeFileSync(join(folder, 'package.json'), JSON.stringify({ name, version: '1.7.0' }));
    fs.writeFileSync(join(folder, 'index.js'), "require('./other');");
    fs.writeFileSync(join(folder, 'other.js'), '');
  }
  const flags = ['--require', join(ROOT, 'dist/node/register.js')];
  const { warnings, code } = await startNode(
    [...flags, '-e', "require('koa'); require('fastify')"],
    {
      cwd,
      env: { SPANLOG_LIBRARIES: '-fastify,kao' },
    },
  ).done;
  expect({ code, warnings }).toEqual({
    code: 0,
    warnings: [
      expect.stringContaining('SPANLOG_LIBRARIES names "kao", which is skipped: use one of: '),
      expect.stringMatching(/koa 1\.7\.0 is older than 2\.7\.0.*Upgrade it/),
    ],
  });
});
