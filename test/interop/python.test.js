const { join } = require('node:path');
const { runScript, startProgram, startScript } = require('../support/child');
const { startCollector } = require('../support/collector');
const { serverSpans } = require('../support/sdk');
const { eventually } = require('../support/servers');
const { pythonWithOtel } = require('./neighbours');

const FIELDS = {
  city: 'Zürich/東京🙂',
  plus: 'a+b',
  marks: 'a=b,c;d%',
  count: 7,
  spaced: 'two words',
  empty: '',
};

async function urlOf({ output }) {
  const [, port] = await eventually(() => /^(\d+)\n/.exec(output.stdout));
  return `http://127.0.0.1:${port}`;
}

function last() {
  const server = require('node:http').createServer((req, res) => res.end());
  server.listen(0, '127.0.0.1', () => console.log(`${server.address().port}`));
}

function first({ url, fields }) {
  const { addFields, runJob } = require('spanlog');
  runJob('first', { fields }, async () => addFields({ python: await (await fetch(url)).json() }));
}

test('a Python service between two spanlog services passes on the trace and the fields', async () => {
  const python = pythonWithOtel();
  const { env, spans } = await startCollector();
  const options = { env, flags: ['--import', 'spanlog/register'] };
  const lastService = startScript(last, options);
  const middle = startProgram(python, [join(__dirname, 'middle_service.py')], {
    env: { NEXT_URL: await urlOf(lastService) },
  });
  const [sent] = (
    await runScript(first, { ...options, data: { url: await urlOf(middle), fields: FIELDS } })
  ).lines;
  lastService.child.kill();
  const [received] = (await lastService.done).lines;

  const { trace_id, request_id } = sent;
  const asText = { ...FIELDS, count: '7', request_id };
  expect(sent.python.baggage).toEqual(asText);
  expect(sent.python.parent_id).toBe(spans.find(({ kind }) => kind === 3).spanId);
  expect(serverSpans(spans)).toMatchObject([
    { traceId: trace_id, parentSpanId: sent.python.span_id, attributes: { city: FIELDS.city } },
  ]);
  expect(received).toMatchObject({ ...asText, trace_id });
}, 300_000);
