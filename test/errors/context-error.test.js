const {
  addFields,
  ContextError,
  errorFields,
  errorPath,
  findError,
  runJob,
  toProblem,
  withFields,
  withSpan,
  wrapError,
} = require('spanlog');
const { AWKWARD } = require('../support/arbitraries');
const { useSdk } = require('../support/sdk');

const world = useSdk();
class NotFound extends ContextError {}
const caught = (promise) =>
  promise.then(
    () => Promise.reject(new Error('did not throw')),
    (thrown) => thrown,
  );

test('a ContextError can be subclassed, and keeps the fields in force where it was made', () => {
  const error = withFields(
    { a: 1, b: 1 },
    () => new NotFound('no', { fields: { b: 2 }, code: 'C' }),
  );
  expect(error).toMatchObject({ name: 'NotFound', message: 'no', code: 'C' });
  expect(error.stack).toMatch(/^NotFound: no\n.*context-error\.test\.js/);
  expect(errorFields(error)).toEqual({ a: 1, b: 2 });
});

test('wrapError joins the messages, keeps the cause, and lets null and undefined through', () => {
  const cause = new Error('timeout');
  expect(wrapError(cause, 'charge card')).toMatchObject({ message: 'charge card: timeout', cause });
  expect([wrapError(null, 'm'), wrapError(undefined, 'm'), wrapError(0, 'm').message]).toEqual([
    null,
    undefined,
    'm: 0',
  ]);
});

test('any error keeps the innermost fields and path, and is not changed', async () => {
  const driverError = Object.freeze(new Error('duplicate key'));
  const repo = () =>
    withSpan('repo', { table: 't', layer: 'repo' }, () => Promise.reject(driverError));
  const service = () =>
    withSpan('service', () =>
      repo().catch((err) =>
        Promise.reject(wrapError(err, 'save', { fields: { layer: 'service', extra: 1 } })),
      ),
    );
  const error = await caught(withSpan('controller', { user: 7 }, service));
  expect(error.cause).toBe(driverError);
  expect(errorFields(error)).toEqual({ user: 7, table: 't', layer: 'repo', extra: 1 });
  expect(errorPath(error)).toBe('controller/service/repo');
});

test('an error that is thrown again somewhere else shows that place', async () => {
  const shared = new Error('closed');
  for (const attempt of [1, 2]) await caught(withFields({ attempt }, () => Promise.reject(shared)));
  expect(errorFields(shared)).toEqual({ attempt: 2 });
});

test('what a shared error gathered in one unit never shows in another', async () => {
  let cached;
  const load = () =>
    (cached ??= Promise.reject(new ContextError('down', { fields: { host: 'db' } })));
  const job = (name, fields) =>
    runJob(name, () =>
      withSpan(name, fields, load).catch((err) => [errorFields(err), errorPath(err)]),
    );
  const results = await Promise.all([job('first', { ann: 1 }), job('second', { bob: 1 })]);
  const request_id = expect.any(String);
  expect(results).toEqual([
    [{ request_id, ann: 1, host: 'db' }, 'first'],
    [{ request_id, bob: 1, host: 'db' }, 'second'],
  ]);
  expect(results[0][0].request_id).not.toBe(results[1][0].request_id);
});

test('findError searches causes and members by instance, class, code or predicate', () => {
  const target = new NotFound('x', { code: 'GONE' });
  const top = wrapError(
    new AggregateError([AWKWARD.ownCause(), new Error('y', { cause: target })]),
    'top',
  );
  function isGone(error) {
    return error.code === 'GONE';
  }
  for (const match of [target, NotFound, 'GONE', isGone, (error) => error.message === 'x'])
    expect(findError(top, match)).toBe(target);
  for (const match of [RangeError, 'OTHER', new Error('x')])
    expect(findError(top, match)).toBeUndefined();
});

test.each(
  Object.entries({
    ...AWKWARD,
    undefined: () => undefined,
    null: () => null,
    text: () => 'text',
    bare: () => Object.create(null),
  }),
)('throwing %s is handled everywhere', async (_, make) => {
  const thrown = make();
  const faults = world.sdk.stats().lost.faults;
  const fail = () => {
    throw thrown;
  };
  let same = false;
  try {
    runJob('job', () => withSpan('s', { a: 1 }, fail));
  } catch (err) {
    same = Object.is(err, thrown);
  }
  expect(same).toBe(true);
  expect(world.lines).toMatchObject([
    { level: 'error', a: 1, error: { type: expect.any(String), path: 's' } },
  ]);
  expect([
    errorFields(thrown).a,
    toProblem(thrown).status,
    findError(wrapError(thrown, 'm'), 'NONE'),
  ]).toEqual([1, 500, undefined]);
  expect((await world.sent()).spans.map(({ failed }) => failed)).toEqual([true, true]);
  expect(world.sdk.stats().lost.faults).toBe(faults);
});

describe('toProblem', () => {
  const bare = { type: 'about:blank', title: 'Internal Server Error', status: 500 };
  const notFound = () =>
    new NotFound('private', {
      status: 404,
      detail: 'No such order.',
      type: 'urn:gone',
      code: 'private',
    });

  test.each([
    ['a plain error', new Error('private'), bare],
    [
      "a client's error with the upstream's status",
      Object.assign(new Error('private'), { status: 404, statusCode: 404, detail: 'private' }),
      bare,
    ],
    ['a status that is no error status', new ContextError('private', { status: 200 }), bare],
    [
      'public parts under a wrapper',
      wrapError(notFound(), 'private'),
      { type: 'urn:gone', title: 'Not Found', status: 404, detail: 'No such order.' },
    ],
    [
      'an outer status over an inner one',
      wrapError(notFound(), 'private', { status: 502 }),
      { ...bare, title: 'Bad Gateway', status: 502 },
    ],
  ])('%s', (_, error, expected) => expect(toProblem(error)).toEqual(expected));

  test('has the ids of the unit', () => {
    const problem = runJob('job', () => toProblem('x'));
    expect(problem).toEqual({
      ...bare,
      trace_id: world.lines[0].trace_id,
      request_id: world.lines[0].request_id,
    });
  });
});

test("outside units too, a shared error does not bring one caller's fields to another's line", async () => {
  const shared = Promise.reject(new Error('down'));
  await caught(withFields({ user: 'ann' }, () => shared));
  await withFields({ user: 'bob' }, () => shared.catch((err) => world.log.error(err)));
  expect(world.lines[0].user).toBe('bob');
});

test('on an error line too, incoming baggage gives way to a local field', async () => {
  await runJob('job', { carrier: { baggage: 'user=forged' } }, async () => {
    const err = await caught(withSpan('s', () => Promise.reject(new Error('x'))));
    addFields({ user: 7 });
    world.log.error(err);
  });
  expect(world.lines[0].user).toBe(7);
});

test('a forgotten callback is named', () => {
  expect(() => withSpan('s', { a: 1 })).toThrow(
    'the last argument of withSpan() is object; pass a function',
  );
});
