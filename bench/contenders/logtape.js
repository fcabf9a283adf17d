const { AsyncLocalStorage } = require('node:async_hooks');
const {
  configureSync,
  getJsonLinesFormatter,
  getLogger,
  withContext,
} = require('@logtape/logtape');
const sink = require('../sink');
const { MESSAGE, spanIds } = require('../workload');

module.exports = () => {
  const format = getJsonLinesFormatter();
  configureSync({
    contextLocalStorage: new AsyncLocalStorage(),
    sinks: { out: (record) => sink.write(format(record)) },
    loggers: [
      { category: 'bench', lowestLevel: 'info', sinks: ['out'] },
      { category: ['logtape', 'meta'], lowestLevel: 'warning', sinks: ['out'] },
    ],
  });
  const log = getLogger('bench');
  return {
    info: (fields) => log.info(MESSAGE, fields),
    debug: (fields) => log.debug(MESSAGE, fields),
    inSpan: (fields, fn) => withContext({ ...spanIds(), ...fields }, fn),
  };
};
