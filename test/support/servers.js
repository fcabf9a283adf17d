const { once } = require('node:events');
const http = require('node:http');
const net = require('node:net');
const { setTimeout: sleep } = require('node:timers/promises');

const open = new Set();

async function listen(server, { host = '127.0.0.1', port = 0 } = {}) {
  await once(server.listen(port, host), 'listening');
  open.add(server);
  ({ port } = server.address());
  return { server, port, url: `http://${host.includes(':') ? `[${host}]` : host}:${port}` };
}

/** An HTTP server on a free loopback port. It is closed when the test file ends. */
const serve = (handler, where) => listen(http.createServer(handler), where);

/** Different loopback ports on which nothing listens. */
async function freePorts(count) {
  const probes = await Promise.all(Array.from({ length: count }, () => listen(net.createServer())));
  await Promise.all(probes.map(({ server }) => once(server.close(), 'close')));
  return probes.map(({ port }) => port);
}

const freePort = async () => (await freePorts(1))[0];

/** A request with `node:http`. Resolves to the response, with its `body` as text. */
function request(url, { body, ...options } = {}) {
  return new Promise((resolve, reject) => {
    const onResponse = (res) => {
      let text = '';
      res.on('data', (chunk) => (text += chunk)).on('error', reject);
      res.on('end', () => resolve({ status: res.statusCode, headers: res.headers, body: text }));
    };
    http.request(url, options, onResponse).on('error', reject).end(body);
  });
}

/** Resolves to the first truthy result of `check`. It gives up before jest does, so that the failure names the check. */
async function eventually(check, timeoutMs = 90_000) {
  const deadline = Date.now() + timeoutMs;
  for (let pause = 5; ; pause = Math.min(pause * 1.5, 250)) {
    const result = await check();
    if (result) return result;
    if (Date.now() > deadline) throw new Error(`never came true: ${check}`);
    await sleep(pause);
  }
}

afterAll(() => {
  for (const server of open) {
    server.close();
    server.closeAllConnections?.();
  }
});

module.exports = { eventually, freePort, freePorts, listen, request, serve, sleep };
