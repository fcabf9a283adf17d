const { Writable } = require('node:stream');
const { contextFormat, createLogger } = require('spanlog');
const winston = require('winston');

/** A winston Stream transport, with what it wrote as `texts` and parsed as `lines`. */
function memoryTransport(options) {
  const texts = [];
  const lines = [];
  const stream = new Writable({
    write(chunk, encoding, done) {
      texts.push(String(chunk));
      if (String(chunk).startsWith('{')) lines.push(JSON.parse(chunk));
      done();
    },
  });
  return { transport: new winston.transports.Stream({ stream, ...options }), texts, lines };
}

/** The two ways to get a logger, each from winston's options. */
const LOGGER_KINDS = {
  createLogger,
  contextFormat: ({ contextKey, ...options }) =>
    winston.createLogger({
      format: winston.format.combine(contextFormat({ contextKey }), winston.format.json()),
      ...options,
    }),
};

function memoryLogger(options = {}, make = createLogger) {
  const { transport, texts, lines } = memoryTransport();
  return {
    log: make({ ...options, transports: [transport, ...(options.transports ?? [])] }),
    texts,
    lines,
  };
}

module.exports = { LOGGER_KINDS, memoryLogger, memoryTransport };
