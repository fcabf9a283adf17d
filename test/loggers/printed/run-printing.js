const { runScript } = require('../../support/child');
const { startCollector } = require('../../support/collector');

/**
 * Runs `script` under `spanlog/auto`. The service log is silent unless `env` says otherwise, so that the
 * streams have only the app's own bytes. `printed` are the records that were made of printed text.
 */
async function runPrinting(script, { env, flags = ['--require', 'spanlog/auto'], ...more } = {}) {
  const collector = await startCollector();
  const all = {
    ...collector.env,
    LOG_LEVEL: 'silent',
    SPANLOG_SHUTDOWN_TIMEOUT_MS: 20_000,
    ...env,
  };
  const result = await runScript(script, { flags, env: all, ...more });
  const { records, spans } = collector;
  const printed = records.filter(({ attributes }) => attributes['log.iostream']);
  return Object.assign(result, { records, spans, printed });
}

module.exports = { runPrinting };
