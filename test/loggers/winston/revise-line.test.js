const { createLogger, withFields } = require('spanlog');
const { format } = require('winston');
const { memoryTransport } = require('../../support/loggers');
const { useSdk } = require('../../support/sdk');

const world = useSdk();
const mask = (text) => text.replaceAll('ann', '***');
const masked = (value) => JSON.parse(mask(JSON.stringify(value)));

async function recordOf(change, write, options) {
  const transports = [memoryTransport().transport];
  write(createLogger({ format: format((info) => (change(info), info))(), transports, ...options }));
  return (await world.sent()).records[0].attributes;
}

const error = () => Object.assign(new TypeError('no user ann'), { stack: 'at find(ann)' });
const hidden = { 'exception.type': 'TypeError', 'exception.message': 'no user ***' };

test.each([
  ['a copy of the error', (info) => (info.error = masked(info.error)), 'at find(***)'],
  ['a text for the error', (info) => (info.error = mask(info.error.message)), undefined],
  [
    'the text and the stack',
    (info) => Object.assign(info, { message: mask(info.message), stack: mask(info.stack) }),
    'at find(***)',
  ],
])('a record has the error as a format left it: %s', async (_, change, stack) => {
  const attributes = await recordOf(change, (log) => log.warn(error()));
  expect([attributes, attributes['exception.stacktrace']]).toMatchObject([hidden, stack]);
});

test("a label before the text does not become the error's message", async () => {
  const attributes = await recordOf(
    (info) => (info.message = `[shop] ${info.message}`),
    (log) => log.warn(error()),
  );
  expect(attributes['exception.message']).toBe('no user ann');
});

test('a record has a nested context as a format left it', async () => {
  const attributes = await recordOf(
    ({ context }) => (delete context.gone, (context.user = '***')),
    (log) => withFields({ user: 'ann', gone: 1, kept: 2 }, () => log.info('m')),
    { contextKey: 'context' },
  );
  expect(attributes).toEqual({ user: '***', kept: 2 });
});
