const { W3CBaggagePropagator } = require('@opentelemetry/core');
const api = require('@opentelemetry/api');
const internals = require('../../dist/internals');

const { parseBaggage } = internals;
const formatBaggage = (members) =>
  internals.formatBaggage(new Map(members.map(([name, member]) => [name, { member }])));
const { losses } = require('../../dist/internals');
const { anyString, fc } = require('../support/arbitraries');

const values = (header) =>
  Object.fromEntries(parseBaggage(header).map(([name, { value }]) => [name, value]));
const format = (object) =>
  formatBaggage(Object.entries(object).map(([name, value]) => [name, { value }]));

test.each([
  ['k=YWJj==', { k: 'YWJj==' }],
  ['k=%ZZ,a=1', { k: '%ZZ', a: '1' }],
  ['k=a+b', { k: 'a+b' }],
  ['k=', { k: '' }],
  ['k=%FF%C3%A9', { k: '\ufffdé' }],
  [' k = v ;\tp = 1 ,, a=1', { k: 'v', a: '1' }],
  ['novalue,=v,bad key=1,k="q",a=1', { a: '1' }],
])('%j reads as %j', (header, expected) => expect(values(header)).toEqual(expected));

test('properties and the encoding survive a hop', () => {
  const header = 'k=a+b%20c;p1;p2=x,e=';
  expect(formatBaggage(parseBaggage(header))).toBe(header);
});

test('a value or a property cannot add a member or a header', () => {
  const metadata = api.baggageEntryMetadataFromString('ok;x\r\nHost: evil;y,admin=1');
  expect(formatBaggage([['k', { value: 'a,b=c\r\n+', metadata }]])).toBe('k=a%2Cb=c%0D%0A%2B;ok');
});

test('64 members in 8,192 bytes pass, with room for a request id', () => {
  const header = Array.from({ length: 64 }, (_, n) => `k${n}=`.padEnd(n ? 127 : 128, 'v')).join(
    ',',
  );
  expect(header).toHaveLength(8_192);
  const id = ['request_id', { value: 'x'.repeat(128) }];
  expect(formatBaggage([id, ...parseBaggage(header)]).endsWith(header)).toBe(true);
});

test('beyond the limit, whole members are dropped and counted', () => {
  const before = losses.baggageMembers;
  expect(format({ a: '1', big: 'x'.repeat(10_000), b: '2' })).toBe('a=1,b=2');
  expect(parseBaggage(Array.from({ length: 3_000 }, (_, n) => `k${n}=1`).join(','))).toHaveLength(
    128,
  );
  expect(losses.baggageMembers - before).toBe(1 + 3_000 - 128);
});

test('any keys and values round-trip', () => {
  const key = anyString.filter(Boolean).map((text) => text.toWellFormed());
  const property = fc.property(fc.array(fc.tuple(key, anyString), { maxLength: 20 }), (pairs) => {
    const header = formatBaggage(pairs.map(([name, value]) => [name, { value }]));
    expect(header).toMatch(/^[!-~]*$/);
    expect(parseBaggage(header).map(([name, { value }]) => [name, value])).toEqual(
      pairs.map(([name, value]) => [name, value.toWellFormed()]),
    );
  });
  fc.assert(property);
});

test("OTel's stock propagator reads what is written here", () => {
  const fields = { 'a key': 'Zoë + 東京, 100%', plain: 'a=b' };
  const read = new W3CBaggagePropagator().extract(
    api.ROOT_CONTEXT,
    { baggage: format(fields) },
    api.defaultTextMapGetter,
  );
  expect(api.propagation.getBaggage(read).getAllEntries()).toEqual(
    Object.entries(fields).map(([name, value]) => [name, { value }]),
  );
});

test('any bytes parse, and nothing past the first 36 KiB has any effect', () => {
  const byte = fc.oneof(fc.constantFrom(...',;=% k'), fc.nat(255).map(String.fromCharCode));
  const property = fc.property(fc.string({ unit: byte, minLength: 1, maxLength: 60 }), (piece) => {
    const long = piece.repeat(Math.ceil(36_865 / piece.length));
    const members = parseBaggage(long);
    expect(members.length).toBeLessThanOrEqual(128);
    expect(formatBaggage(members)).toMatch(/^[\t -~]{0,9216}$/);
    expect(formatBaggage(parseBaggage(`${long.repeat(10)},late=1`))).toBe(formatBaggage(members));
  });
  fc.assert(property, { numRuns: 100 });
});
