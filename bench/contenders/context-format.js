const { contextFormat } = require('spanlog');
const winston = require('winston');
const { winstonTransport } = require('../sink');
const spanlog = require('./spanlog');

module.exports = (options) => {
  const format = winston.format.combine(contextFormat(), winston.format.json());
  return spanlog(options, winston.createLogger({ format, transports: [winstonTransport()] }));
};
