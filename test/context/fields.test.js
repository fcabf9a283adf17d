const { EventEmitter } = require('node:events');
const { context, propagation, trace } = require('@opentelemetry/api');
const spanlog = require('spanlog');
const { fc } = require('../support/arbitraries');
const { runScript } = require('../support/child');
const { useSdk } = require('../support/sdk');
const { sleep } = require('../support/servers');

const {
  addFields,
  bind,
  detach,
  getFields,
  injectCarrier,
  lazy,
  local,
  runJob,
  withFields,
  withLevel,
  withSpan,
} = spanlog;
const baggage = () =>
  Object.fromEntries(
    propagation
      .getActiveBaggage()
      .getAllEntries()
      .map(([name, { value }]) => [name, value]),
  );
const withBaggage = (made, fn) => context.with(propagation.setBaggage(context.active(), made), fn);

test('with no SDK, fields are baggage and reach lines, and the SDK is not loaded', async () => {
  const { lines, stderr } = await runScript(async () => {
    const { createLogger, withFields, withSpan } = require('spanlog');
    await withFields({ a: 1 }, () =>
      withSpan('s', async () => {
        await null;
        createLogger().info('m', {
          baggage: require('@opentelemetry/api').propagation.getActiveBaggage().getEntry('a'),
          sdk: Object.keys(require.cache).filter((path) =>
            /@opentelemetry.(sdk|core|exporter)/.test(path),
          ),
        });
      }),
    );
  });
  expect(lines).toEqual([
    {
      timestamp: expect.any(String),
      level: 'info',
      message: 'm',
      a: 1,
      baggage: { value: '1' },
      sdk: [],
    },
  ]);
  expect(stderr).toBe('');
});

describe('with an SDK', () => {
  const world = useSdk();

  test('calls nest, the inner value wins, and undefined removes a key', () => {
    const seen = withFields({ a: 1, b: 2, c: 3 }, () => [
      withFields({ a: 'x', b: undefined }, getFields),
      getFields(),
    ]);
    expect(seen).toEqual([
      { a: 'x', c: 3 },
      { a: 1, b: 2, c: 3 },
    ]);
    expect(getFields()).toEqual({});
  });

  test('getFields returns a copy', () => {
    withFields({ a: 1 }, () => {
      getFields().a = 2;
      expect(getFields()).toEqual({ a: 1 });
    });
  });

  test('values keep their type here, and only plain, public ones are baggage', () => {
    const fields = {
      n: 7,
      yes: true,
      list: [1],
      mine: local('l'),
      password: 'p',
      dsn: 'pg://u:p@h',
      later: lazy(() => 1),
    };
    withFields(fields, () => {
      expect(getFields()).toMatchObject({ n: 7, yes: true, list: [1], mine: 'l', password: 'p' });
      expect(baggage()).toEqual({ n: '7', yes: 'true' });
      expect(injectCarrier()).toEqual({ baggage: 'n=7,yes=true' });
    });
  });

  test('fields are on the active span and on every span started inside, whoever starts it', async () => {
    const tracer = trace.getTracer('someone else');
    tracer.startActiveSpan('outer', (outer) => {
      withFields({ n: 7, mine: local('l'), object: { a: 1 }, own: 'field' }, () =>
        tracer.startSpan('inner', { attributes: { own: 'span' } }).end(),
      );
      withSpan('child', { only: 'child' }, () => {});
      outer.end();
    });
    const { inner, child, outer } = Object.fromEntries(
      (await world.sent()).spans.map((span) => [span.name, span]),
    );
    expect(inner.attributes).toEqual({ n: 7, mine: 'l', object: '{"a":1}', own: 'span' });
    expect(outer.attributes).toEqual({ n: 7, mine: 'l', object: '{"a":1}', own: 'field' });
    expect(child.attributes).toEqual({ only: 'child' });
  });

  test('baggage that other code adds, removes or replaces is fields too', () => {
    withFields({ a: 1, b: 2 }, () => {
      const edited = propagation.getActiveBaggage().setEntry('c', { value: '3' }).removeEntry('b');
      expect(withBaggage(edited, getFields)).toEqual({ a: 1, c: '3' });
      withBaggage(propagation.createBaggage({ a: { value: '1' }, d: { value: '4' } }), () => {
        expect(getFields()).toEqual({ a: 1, b: 2, d: '4' });
        expect(injectCarrier().baggage).toBe('a=1,d=4');
      });
    });
  });

  test('addFields reaches the root span, the baggage, later spans and lines, and the summary', async () => {
    await runJob('job', async () => {
      world.log.info('before');
      await withSpan('first', async () => expect(addFields({ user: 7 })).toBe(true));
      expect(baggage().user).toBe('7');
      withSpan('second', () => world.log.info('after'));
    });
    expect(world.lines.map(({ user }) => user)).toEqual([undefined, 7, 7]);
    expect((await world.sent()).spans.map(({ attributes }) => attributes.user)).toEqual([7, 7, 7]);
  });

  test('outside a unit, addFields returns false and warns once', () => {
    const warn = jest.spyOn(console, 'error').mockImplementation(() => {});
    expect([addFields({ a: 1 }), addFields({ a: 1 })]).toEqual([false, false]);
    expect(warn.mock.calls).toEqual([['%s', expect.stringContaining('outside a request or job')]]);
    warn.mockRestore();
  });

  test('a context takes 256 fields, and says how many more it dropped', () => {
    const before = world.sdk.stats().lost.fields;
    withFields({ ...Array(300).fill(1) }, () => world.log.info('m'));
    expect(world.lines[0]).toMatchObject({ 255: 1, fields_dropped: 44 });
    expect(world.sdk.stats().lost.fields).toBe(before + 44);
  });

  test('a field that was removed takes no room', () => {
    runJob('job', () => {
      for (let n = 0; n < 300; n++) for (const value of [1, undefined]) addFields({ [n]: value });
      addFields({ user: 7 });
    });
    expect(world.lines[0].user).toBe(7);
  });

  test('a lazy value is computed only for a line that is written', async () => {
    const compute = jest.fn(() => ({ token: 't' }));
    runJob('job', () =>
      withSpan('s', { a: lazy(compute) }, () => world.log.debug('held', { b: lazy(compute) })),
    );
    expect(compute).not.toHaveBeenCalled();
    withFields({ a: lazy(compute) }, () =>
      world.log.info('m', { b: lazy(compute), c: lazy(JSON.parse) }),
    );
    expect(world.lines.at(-1)).toMatchObject({
      a: { token: '[redacted]' },
      b: { token: '[redacted]' },
      c: '[unreadable]',
    });
  });

  test('withLevel changes the level for its function alone', async () => {
    const { log, lines } = world;
    await Promise.all([
      withLevel('DEBUG', () => sleep(1).then(() => log.debug(`inside ${log.isDebugEnabled()}`))),
      withLevel('error', () => sleep(1).then(() => log.warn('quiet'))),
      sleep(1).then(() => log.debug('beside')),
    ]);
    expect(lines).toMatchObject([{ level: 'debug', message: 'inside true' }]);
  });

  test('20 callers that share a callback pool of one each get their own context with bind', async () => {
    const waiting = [];
    const results = Array.from({ length: 20 }, (_, n) =>
      withFields(
        { n },
        () => new Promise((resolve) => waiting.push(bind(() => resolve(getFields().n)))),
      ),
    );
    withFields({ n: 'pool' }, () => waiting.forEach((callback) => callback()));
    expect(await Promise.all(results)).toEqual([...Array(20).keys()]);
  });

  test('bind keeps this, the arguments and their number', () => {
    const emitter = new EventEmitter();
    const listener = jest.fn((a, b) => a + b);
    const bound = bind(listener);
    emitter.on('e', bound).emit('e', 1, 2);
    expect([bound.length, listener.mock.contexts[0], listener.mock.results[0].value]).toEqual([
      2,
      emitter,
      3,
    ]);
  });

  test('detach runs with no fields and no span', () => {
    expect(
      withSpan('s', { a: 1 }, () => detach(() => [getFields(), trace.getActiveSpan()])),
    ).toEqual([{}, undefined]);
  });

  test('in random trees of async work, every line has exactly its own fields', async () => {
    const hops = [
      () => {},
      () => sleep(0),
      () => new Promise(setImmediate),
      () => new Promise(process.nextTick),
    ];
    const { tree } = fc.letrec((tie) => ({
      tree: fc.record({
        fields: fc.dictionary(
          fc.constantFrom('a', 'b', 'c'),
          fc.option(fc.nat(99), { nil: undefined }),
        ),
        enter: fc.constantFrom('withFields', 'withSpan', 'detach', 'runJob'),
        hop: fc.nat(hops.length - 1),
        children: fc.oneof(
          { maxDepth: 4, depthSize: 'medium' },
          fc.constant([]),
          fc.array(tie('tree'), { minLength: 1, maxLength: 3 }),
        ),
      }),
    }));
    const enter = {
      withFields,
      withSpan: (fields, fn) => withSpan('s', fields, fn),
      detach: (fields, fn) => detach(() => withFields(fields, fn)),
      runJob: (fields, fn) => runJob('j', () => addFields(fields) && fn()),
    };
    const run = (node, outer) => {
      const expected = { ...(node.enter.startsWith('with') && outer), ...node.fields };
      return enter[node.enter](node.fields, async () => {
        await hops[node.hop]();
        await Promise.all(node.children.map((child) => run(child, expected)));
        world.log.info('node', { expected });
      });
    };
    const property = fc.asyncProperty(tree, async (root) => {
      await run(root, {});
      const lines = world.lines.splice(0).filter(({ message }) => message === 'node');
      expect(lines.length).toBeGreaterThan(0);
      for (const { a, b, c, expected } of lines) expect({ a, b, c }).toEqual(expected);
    });
    await fc.assert(property, { numRuns: 60 });
  });
});

describe('when the trace is not sampled', () => {
  const world = useSdk({}, { OTEL_TRACES_SAMPLER: 'always_off' });

  test('fields are still on lines, in baggage and on errors', async () => {
    const carrier = runJob(
      'job',
      () => addFields({ a: 1 }) && withSpan('s', { b: 2 }, () => injectCarrier()),
    );
    expect(carrier).toEqual({
      traceparent: expect.stringMatching(/-00$/),
      baggage: expect.stringMatching(/,a=1,b=2$/),
    });
    await withSpan('s', { c: 3 }, () => Promise.reject(new Error('x'))).catch((err) =>
      world.log.error(err),
    );
    expect(world.lines).toMatchObject([
      { a: 1, trace_flags: '00' },
      { c: 3, error: { path: 's' } },
    ]);
    expect((await world.sent()).spans).toEqual([]);
  });
});
