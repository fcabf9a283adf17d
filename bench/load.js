const { connect } = require('node:net');

/**
 * Sends exactly `requests` GETs to a loopback port, one at a time on each connection. It uses bare
 * sockets, since node:http's client would take more of the machine than the server under test.
 */
async function sendLoad({ port, requests, connections }, headersFor = () => '') {
  let sent = 0;
  const runConnection = () =>
    new Promise((resolve, reject) => {
      const socket = connect(port, '127.0.0.1');
      const next = () => {
        if (sent >= requests) return socket.end(resolve);
        socket.write(`GET /work HTTP/1.1\r\nhost: localhost\r\n${headersFor(sent++)}\r\n`);
      };
      // Each answer is one small write, so it arrives as one chunk.
      socket.on('connect', next).on('data', next).on('error', reject);
      socket.setTimeout(30_000, () => socket.destroy(new Error('the server stopped answering')));
    });
  // A sleeping client has to be woken by each answer, and the server's CPU time would pay for that.
  let awake = setImmediate(function stayAwake() {
    awake = setImmediate(stayAwake);
  });
  await Promise.all(Array.from({ length: connections }, runConnection)).finally(() =>
    clearImmediate(awake),
  );
}

module.exports = { sendLoad };
