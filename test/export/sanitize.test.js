const { runScript } = require('../support/child');
const { startCollector } = require('../support/collector');
const { ALL_EXPORTED, sendInvalidTelemetry } = require('../support/invalid-telemetry');

let collector, run, startedAt;
const span = (name) => collector.spans.find((each) => each.name === name);
const record = (body) => collector.records.find((each) => each.body === body);

beforeAll(async () => {
  startedAt = Date.now();
  collector = await startCollector();
  run = await runScript(sendInvalidTelemetry, { env: collector.env });
});

test('an invalid part costs no span or record, and is counted and named once', () => {
  expect(run.lines[0]).toMatchObject(ALL_EXPORTED);
  expect(run.lines[0].lost.values).toBeGreaterThan(20);
  expect(run.warnings.map((text) => /invalid (.*), and/.exec(text)[1]).sort()).toEqual([
    'kind',
    'link',
    'severity number',
    'status code',
    'time',
    'trace state',
    'tracer or logger name or version',
  ]);
});

test('a time that OTLP cannot hold becomes the present', () => {
  const times = [
    ...collector.spans.flatMap((each) => [each.startTimeUnixNano, each.endTimeUnixNano]),
    ...collector.spans.flatMap(({ events }) => events.map((each) => each.timeUnixNano)),
    ...collector.records.map((each) => each.timeUnixNano),
  ].map((nanos) => nanos / 1e6);
  expect(times).toHaveLength(45);
  expect(times.filter((ms) => !(ms > startedAt - 2_000 && ms < Date.now() + 2_000))).toEqual([]);
});

test('a valid time and severity stay as given', () => {
  const secondsEarlier = (record('unparsed').timeUnixNano - record('good').timeUnixNano) / 1e9;
  expect(secondsEarlier).toBeGreaterThan(0.99);
  expect(record('good').severityNumber).toBe(24);
});

test('a link without valid ids is left out, and a state that went through JSON is too', () => {
  const { traceId, spanId } = span('good');
  expect(span('links').links).toMatchObject([
    { traceId, spanId },
    { traceId, spanId },
  ]);
  expect(span('state')).toMatchObject({ traceId, parentSpanId: spanId });
});

test('an unknown kind, status or severity becomes the default, and a version becomes text', () => {
  expect([span('enums').kind, span('enums').status]).toEqual([span('good').kind, {}]);
  expect(record('severity').severityNumber).toBe(0);
  const scope = { name: 'app', version: '2' };
  expect([span('version').scope, record('version').scope]).toEqual([scope, scope]);
});

test('the protobuf serialiser takes all of it too', async () => {
  const env = { ...(await startCollector()).env, OTEL_EXPORTER_OTLP_PROTOCOL: 'http/protobuf' };
  expect((await runScript(sendInvalidTelemetry, { env })).lines[0]).toMatchObject(ALL_EXPORTED);
});
