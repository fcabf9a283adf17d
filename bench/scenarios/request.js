// A node:http server whose handler sets the context and logs five lines. The runner sends the load.
const { once } = require('node:events');
const { callFields, contextFields } = require('../workload');

module.exports = async (setUp, { linesEach, connections = 16 }) => {
  const { info, inRequest, flush } = setUp({ otlp: true });
  const server = require('node:http').createServer((req, res) =>
    inRequest(contextFields(), () => {
      for (let n = 0; n < 5; n++) info(callFields(n));
      res.end('ok');
    }),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const run = async (requests) => {
    process.send({ load: { port: server.address().port, requests, connections } });
    await once(process, 'message');
    await flush?.();
  };
  return { run, each: { lines: linesEach, records: linesEach, spans: linesEach ? 1 : 0 } };
};
