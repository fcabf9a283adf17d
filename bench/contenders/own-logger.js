// An app's own JSON logger at info, which spanlog follows. Summary lines are turned off by LOG_LEVEL.
const { start } = require('spanlog/node');

const LOGGERS = {
  pino() {
    const log = require('pino')();
    return (fields) => log.debug(fields, 'loaded');
  },
  winston() {
    const { createLogger, transports } = require('winston');
    const log = createLogger({ transports: [new transports.Console()] });
    return (fields) => log.debug('loaded', fields);
  },
};

module.exports = ({ library }) => {
  start({ serviceName: 'bench', loggers: [library] });
  return { debug: LOGGERS[library]() };
};
