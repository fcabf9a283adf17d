const { Priority, priorityOfError } = require('../../dist/internals');

afterEach(() => jest.restoreAllMocks());

test('an error is first, then a variant with other data, then a repeat', () => {
  const texts = ['order 1 failed', 'order A-2 failed', 'order "x y" failed', 'order 1 failed'];
  expect(texts.map((text) => priorityOfError('a', undefined, text))).toEqual([
    Priority.FIRST,
    Priority.VARIANT,
    Priority.VARIANT,
    Priority.REPEAT,
  ]);
});

test('a fingerprint decides the kind, whatever the text', () => {
  const errors = [
    ['f1', 'no ann'],
    ['f1', 'no bob'],
    ['f2', 'no ann'],
  ];
  expect(errors.map((error) => priorityOfError('b', ...error))).toEqual([
    Priority.FIRST,
    Priority.VARIANT,
    Priority.FIRST,
  ]);
});

test('a flood of variants makes no kind new, and two minutes do', () => {
  const priorities = new Set();
  priorityOfError('c', undefined, 'row 0');
  const now = process.uptime();
  const uptime = jest.spyOn(process, 'uptime').mockReturnValue(now);
  for (let n = 1; n < 10_000; n++) priorities.add(priorityOfError('c', undefined, `row ${n}`));
  uptime.mockReturnValue(now + 121);
  expect([...priorities, priorityOfError('c', undefined, 'row 0')]).toEqual([
    Priority.VARIANT,
    Priority.FIRST,
  ]);
});
