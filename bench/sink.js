// The peers' way to stdout, with spanlog's batching: up to 64 KiB a write to a file, and the rest when the turn of the event loop ends.
const { writeSync } = require('node:fs');

let batch = '';
let scheduled = false;

function flush() {
  if (batch) writeSync(1, batch);
  batch = '';
}

function write(line) {
  if (batch.length + line.length > 65_536) flush();
  batch += line;
  if (scheduled) return;
  scheduled = true;
  setImmediate(() => {
    scheduled = false;
    flush();
  });
}

/** The same sink as a winston transport, which costs less than winston's Stream transport. */
function winstonTransport() {
  const Transport = require('winston-transport');
  const MESSAGE = Symbol.for('message');
  return new Transport({
    log(info, done) {
      write(`${info[MESSAGE]}\n`);
      done();
    },
  });
}

module.exports = { write, winstonTransport };
