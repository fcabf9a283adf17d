const { once } = require('node:events');
const { createServer } = require('node:http');
const { buffer } = require('node:stream/consumers');

function occurrences(bytes, text) {
  let count = 0;
  for (let at = bytes.indexOf(text); at >= 0; at = bytes.indexOf(text, at + 1)) count++;
  return count;
}

/** Accepts OTLP/JSON on loopback and only counts, so that it keeps up with any sender. */
async function startCountingCollector() {
  const counts = { records: 0, spans: 0 };
  const server = createServer(async (req, res) => {
    const body = await buffer(req).catch(() => Buffer.alloc(0));
    counts.records += occurrences(body, '"observedTimeUnixNano"');
    counts.spans += occurrences(body, '"startTimeUnixNano"');
    res.setHeader('content-type', 'application/json').end('{}');
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    counts,
    url: `http://127.0.0.1:${server.address().port}`,
    stop: () => server.close().closeAllConnections(),
  };
}

module.exports = { occurrences, startCountingCollector };
