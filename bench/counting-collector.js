const { once } = require('node:events');
const { createServer } = require('node:http');
const { buffer } = require('node:stream/consumers');
const { gunzipSync } = require('node:zlib');
const { Reader } = require('protobufjs/minimal');

function occurrences(bytes, text) {
  let count = 0;
  for (let at = bytes.indexOf(text); at >= 0; at = bytes.indexOf(text, at + 1)) count++;
  return count;
}

/** Counts the protobuf messages at the end of a path of field numbers. */
function countAt(bytes, [field, ...rest]) {
  if (!field) return 1;
  let count = 0;
  for (const reader = Reader.create(bytes); reader.pos < reader.len;) {
    const tag = reader.uint32();
    if (tag >>> 3 !== field) reader.skipType(tag & 7);
    else count += countAt(reader.bytes(), rest);
  }
  return count;
}

/**
 * Accepts OTLP, and what dd-trace and Sentry send, on loopback. It only counts, so that it keeps up with any sender. It also stands in
 * for the service that a route calls, by answering each GET.
 */
async function startCountingCollector(onBody) {
  const counts = { records: 0, spans: 0, bytes: 0, ddTraces: 0, sentrySpans: 0 };
  const server = createServer(async (req, res) => {
    // dd-trace asks its agent for `/info`, and does without.
    if (req.url === '/info') return res.writeHead(404).end();
    if (req.method === 'GET') return res.end('ok');
    const body = await buffer(req).catch(() => Buffer.alloc(0));
    counts.bytes += body.length;
    onBody?.(body);
    if (!req.url.startsWith('/v1/')) {
      const text = req.headers['content-encoding'] === 'gzip' ? gunzipSync(body) : body;
      counts.ddTraces += Number(req.headers['x-datadog-trace-count'] ?? 0);
      counts.sentrySpans += occurrences(text, '"start_timestamp"');
      return res.end('{}');
    }
    if (req.headers['content-type'] !== 'application/json') {
      // A request holds resources, which hold scopes, which hold the items.
      counts[req.url === '/v1/logs' ? 'records' : 'spans'] += countAt(body, [1, 2, 2]);
      return res.end();
    }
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
