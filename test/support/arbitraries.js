const fc = require('fast-check');

fc.configureGlobal({ seed: 20261220, numRuns: 200 });

const boom = () => {
  throw new Error('boom');
};

/** Makers of values that break naive serialisers. */
const AWKWARD = {
  cycle() {
    const object = { name: 'loop' };
    return Object.assign(object, { self: object });
  },
  getter: () => Object.defineProperty({ fine: 1 }, 'bad', { get: boom, enumerable: true }),
  proxy: () => new Proxy({}, new Proxy({}, { get: () => boom })),
  revoked() {
    const { proxy, revoke } = Proxy.revocable({}, {});
    revoke();
    return proxy;
  },
  toJSON: () => ({ toJSON: boom }),
  endless: () => ({ toJSON: AWKWARD.endless }),
  ownCause() {
    const error = new Error('again');
    return Object.assign(error, { cause: error });
  },
  oddError: () =>
    Object.defineProperties(new Error('x'), { stack: { value: 7 }, message: { get: boom } }),
  aggregate: () => new AggregateError([new TypeError('a'), 'b', null], 'many'),
  lineKeys: () => ({
    level: 1,
    message: {},
    timestamp: 'x',
    error: 2,
    'fields.level': 3,
    trace_id: 4,
  }),
  protoKey: () => JSON.parse('{"__proto__":{"a":1},"constructor":2,"":3}'),
  symbol: () => Symbol('s'),
  fn: () => boom,
  surrogate: () => ({ '\ud800': '\udc00', '\udc00': 'a\u009b\u2028\n' }),
  huge: () => 1e300,
};

const anyString = fc.oneof(
  fc.string(),
  fc.string({ unit: 'binary' }),
  fc.string({ unit: fc.integer({ min: 0, max: 0xffff }).map(String.fromCharCode) }),
);

const ordinaryValue = fc.anything({
  key: anyString,
  stringUnit: 'binary',
  maxDepth: 3,
  withBigInt: true,
  withBoxedValues: true,
  withDate: true,
  withMap: true,
  withSet: true,
  withNullPrototype: true,
  withSparseArray: true,
  withTypedArray: true,
});

/** A function that gives the value, since fast-check itself cannot hold a throwing Proxy. */
const valueMaker = fc.oneof(
  ordinaryValue.map((value) => () => value),
  fc.constantFrom(...Object.values(AWKWARD)),
);

module.exports = { anyString, AWKWARD, fc, ordinaryValue, valueMaker };
