const { format, inspect } = require('node:util');
const { readStack, splitRecords } = require('../../../dist/internals');

const FRAMES = '\n    at pay (/app/pay.js:1:2)\n    at async /app/api.js:3:4';
function errorOf(type, message, more, options) {
  const err = Object.assign(new (globalThis[type] ?? Error)(message, options), more);
  return Object.defineProperties(err, {
    name: { value: type },
    stack: { value: `${type}: ${message}${FRAMES}` },
  });
}

describe('a printed stack', () => {
  test.each([
    ['alone', (err) => err.stack],
    ["after a logger's prefix", (err) => `[Nest] 1 - 6:00:00 PM ERROR [Handler] ${err.stack}`],
    ["after the app's words", (err) => format('charge failed:', err)],
    ["after the app's own label", (err) => format('Error:', err)],
  ])('gives the type, message and stack %s', (_, print) => {
    const err = errorOf('TypeError', 'no card: try again');
    const { name, message, stack } = readStack(print(err)).error;
    expect({ name, message, stack }).toEqual({
      name: 'TypeError',
      message: err.message,
      stack: err.stack,
    });
  });

  test.each([
    ['PaymentDeclined', 'no funds'],
    ['error', 'relation "x" does not exist'],
    ['ZodError', '[\n  {\n    "code": "invalid_type"\n  }\n]'],
  ])('of a %s keeps its message whole', (name, message) => {
    const [record, ...others] = splitRecords(errorOf(name, message).stack.split('\n'));
    expect(others).toEqual([]);
    expect(readStack(record).error).toMatchObject({ name, message });
  });

  test('has the name that util.inspect shows beside the class', () => {
    const err = Object.assign(new Error('late'), { name: 'TimeoutError' });
    expect(readStack(inspect(err)).error).toMatchObject({ name: 'TimeoutError', message: 'late' });
  });

  test('gives plain properties and causes, and leaves objects out', () => {
    const cause = errorOf('RangeError', 'inner', { code: 'E_IN' });
    const more = { code: 'E_OUT', status: 503, config: { data: 'private' } };
    const { error, text } = readStack(inspect(errorOf('Error', 'outer', more, { cause })));
    expect(text).toBe('Error: outer');
    expect(error).toMatchObject({ code: 'E_OUT', status: 503, stack: `Error: outer${FRAMES}` });
    expect(error.cause).toMatchObject({ name: 'RangeError', message: 'inner', code: 'E_IN' });
    expect(JSON.stringify(error)).not.toContain('private');
  });

  test('inside an object leaves the other members in the text', () => {
    const err = errorOf('Error', 'outer', { code: 'E' });
    const { error, text } = readStack(inspect({ err, order: 7 }));
    expect(error).toMatchObject({ message: 'outer', code: 'E' });
    expect(text).toContain('order: 7');
  });

  test.each([`Trace: here${FRAMES}`, 'meet\n  at noon', 'Error: no frames'])('%j is none', (text) =>
    expect(readStack(text)).toBeUndefined(),
  );
});

test('each line is a record, but for the lines of a stack or an object', () => {
  const [stack, object] = [errorOf('Error', 'one\ntwo').stack, 'user {\n  id: 1,\n  tags: []\n}'];
  const records = ['a', '  indented', stack, 'b', object, stack, 'c'];
  expect(splitRecords([...records, '', ' '].join('\n').split('\n'))).toEqual(records);
});
