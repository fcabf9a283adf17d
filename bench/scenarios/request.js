// A node:http server whose handler sets the context and logs five lines. The runner sends the load.
const { once } = require('node:events');
const { cpuPerOperation } = require('../cpu');
const { callFields, contextFields } = require('../workload');

module.exports = async (setUp, { count, linesEach, connections = 16 }) => {
  const { info, inRequest, flush } = setUp({ otlp: true });
  const server = require('node:http').createServer((req, res) =>
    inRequest(contextFields(), () => {
      for (let n = 0; n < 5; n++) info(callFields(n));
      res.end('ok');
    }),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { ns, operations } = await cpuPerOperation(count, async (requests) => {
    for (let done = 0; done < requests; done += 2000) {
      process.send({ load: { port: server.address().port, requests: 2000, connections } });
      await once(process, 'message');
      await flush?.();
    }
  });
  const lines = operations * linesEach;
  return { ns, lines, records: lines, spans: linesEach ? operations : 0 };
};
