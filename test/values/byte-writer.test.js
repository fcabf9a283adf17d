const { ByteWriter, packed } = require('../../dist/internals');
const { anyString, fc } = require('../support/arbitraries');

function written(write) {
  const out = new ByteWriter();
  write(out);
  return out.bytes.toString('utf8', 0, out.length);
}

test('a number is written as String() gives it', () => {
  const edges = [
    -0,
    0.001,
    0.0005,
    0.9995,
    1.005,
    10.1,
    100.05,
    -1.5,
    2 ** 30 - 0.5,
    2 ** 30,
    1e21,
  ];
  const durations = fc.integer({ min: -1e6, max: 2 ** 41 }).map((n) => n / 1_000);
  fc.assert(
    fc.property(fc.oneof(fc.double(), fc.integer(), durations), (value) => {
      expect(written((out) => out.putNumber(value))).toBe(String(value));
    }),
    { numRuns: 3_000, examples: edges.map((each) => [each]) },
  );
});

test('packed texts in any script come out as they went in', () => {
  fc.assert(
    fc.property(fc.array(anyString), (texts) => {
      const put = (out) => texts.forEach((text) => out.putPacked(packed(text)));
      expect(written(put)).toBe(texts.map((text) => text.toWellFormed()).join(''));
    }),
  );
});
