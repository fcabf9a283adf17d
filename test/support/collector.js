const { buffer } = require('node:stream/consumers');
const { gunzipSync } = require('node:zlib');
const { recordsIn, spansIn } = require('./otlp');
const { serve } = require('./servers');

/** Takes OTLP over HTTP on loopback. Set `intercept` to a function that returns true if it has answered. */
async function startCollector(where) {
  const collector = { spans: [], records: [], requests: [], intercept: undefined };
  const { url, port } = await serve(async (req, res) => {
    const bytes = await buffer(req).catch(() => undefined);
    if (!bytes || collector.intercept?.(res, req)) return;
    const text = (req.headers['content-encoding'] ? gunzipSync(bytes) : bytes).toString();
    collector.requests.push({ path: req.url, headers: req.headers, text });
    if (req.headers['content-type'] !== 'application/json') return res.end();
    collector.spans.push(...spansIn(JSON.parse(text)));
    collector.records.push(...recordsIn(JSON.parse(text)));
    res.end('{}');
  }, where);
  return Object.assign(collector, { url, port, env: { OTEL_EXPORTER_OTLP_ENDPOINT: url } });
}

module.exports = { startCollector };
