const fs = require('node:fs');
const { join } = require('node:path');
const { ROOT, runScript } = require('./support/child');

test('every built file is in strict mode', () => {
  const sloppy = fs
    .readdirSync(join(ROOT, 'dist'), { recursive: true })
    .filter((file) => file.endsWith('.js'))
    .filter((file) => {
      const code = fs.readFileSync(join(ROOT, 'dist', file), 'utf8');
      return /\bfunction\b/.test(code) && !/^(?:#!.*\n)?["']use strict["']/.test(code);
    });
  expect(sloppy).toEqual([]);
});

test('a method taken off any winston logger writes its line after contextFormat()', async () => {
  const { code, lines } = await runScript(() => {
    const winston = require('winston');
    require('spanlog').contextFormat();
    const { info } = winston.createLogger({ transports: [new winston.transports.Console()] });
    info('detached');
  });
  expect([code, lines]).toEqual([0, [{ level: 'info', message: 'detached' }]]);
});

test("no peer's range can block an install", () => {
  const { peerDependencies } = require('../package.json');
  expect(new Set(Object.values(peerDependencies))).toEqual(new Set(['*']));
});

test('a source map leads from a frame to its line in sdk/', async () => {
  const { stdout } = await runScript(
    () => {
      try {
        require('spanlog/node').start({ shutdownTimeoutMs: 'soon' });
      } catch ({ stack }) {
        console.log(stack);
      }
    },
    { flags: ['--enable-source-maps'] },
  );
  const lineOf = (name) => {
    const [, file, line] = RegExp(`\\((.*${name}\\.ts):(\\d+)`).exec(stdout);
    return fs.readFileSync(file, 'utf8').split('\n')[line - 1];
  };
  expect(lineOf('rules')).toContain('throw');
  expect(lineOf('start')).toContain('checkOptions(');
});

test.each(['core', 'http', 'sdk'])(
  'the chunk %s is ASCII, which V8 keeps at one byte a character',
  (name) => {
    expect(
      fs.readFileSync(join(ROOT, 'dist', `${name}.js`), 'utf8').match(/[^\0-\x7f]/g),
    ).toBeNull();
  },
);
