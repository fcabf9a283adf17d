// The peers' way to stdout, with spanlog's batching: 4 KiB a write to a pipe and 64 KiB to a file. The
// writes are made in a row, after 128 lines or when the turn of the event loop ends.
const { fstatSync, writeSync } = require('node:fs');

// A full pipe takes part of a write, or none, and Node's stream sees to the rest.
const isPipe = fstatSync(1, { bigint: true }).isFIFO();
const writeOut = isPipe ? (text) => process.stdout.write(text) : (text) => writeSync(1, text);

const full = [];
let batch = '';
let lines = 0;

function endTurn() {
  for (const text of [...full.splice(0), batch]) writeOut(text);
  [batch, lines] = ['', 0];
}

function write(line) {
  if (lines++ === 0) setImmediate(endTurn);
  if (batch.length + line.length > (isPipe ? 4096 : 65_536)) {
    full.push(batch);
    batch = '';
  }
  batch += line;
  if (lines % 128 === 0) for (const text of full.splice(0)) writeOut(text);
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
