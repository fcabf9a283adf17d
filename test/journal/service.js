const { once } = require('node:events');
const fs = require('node:fs');
const http = require('node:http');
const { join } = require('node:path');
const { startProgram } = require('../support/child');
const { eventually } = require('../support/servers');

const KILLED = 'process was killed';
const APP = join(__dirname, 'app.js');

/** Starts Node with `auto`, as the service `shop`, with its journals in `folder`. */
function startWithFlag(folder, { args = [APP], env, wrapper = [] } = {}) {
  const [command, ...rest] = [...wrapper, process.execPath, '--require', 'spanlog/auto', ...args];
  const exportsNothing = { OTEL_TRACES_EXPORTER: 'none', OTEL_LOGS_EXPORTER: 'none' };
  return startProgram(command, rest, {
    env: {
      ...(!env?.OTEL_EXPORTER_OTLP_ENDPOINT && exportsNothing),
      OTEL_SERVICE_NAME: 'shop',
      SPANLOG_JOURNAL_DIR: folder,
      // A busy machine can make any turn look like a block.
      SPANLOG_BLOCKED_MS: '0',
      ...env,
    },
  });
}

/** Starts app.js, and waits until it listens. By then it has reported the processes that it knows to be dead. */
async function startService(folder, options) {
  const run = startWithFlag(folder, options);
  const find = (check) => eventually(() => run.lines().find(check));
  const { port } = await find((line) => line.port);
  /** Sends a request with a secret in its path and its query. Its id is `act`, unless `headers` have one. */
  const send = (act, headers, agent = false) =>
    http
      .get(`http://127.0.0.1:${port}/${act}/hunter2?api_key=hunter2`, {
        agent,
        headers: { 'x-request-id': act, ...headers },
      })
      .on('response', (res) => res.on('error', () => undefined).resume())
      .on('error', () => undefined);
  return {
    ...run,
    find,
    send,
    /** Waits for the head of the response. */
    call: async (act, headers) => (await once(send(act, headers), 'response'))[0],
    kill: (signal = 'SIGKILL') => (run.child.kill(signal), run.done),
  };
}

/** Runs the same command as the service's, which this time ends at once. Resolves to how it ended. */
const restartBriefly = (folder, { env, ...options } = {}) =>
  startWithFlag(folder, { ...options, env: { ROLE: 'brief', ...env } }).done;

/** Leaves the journal of a process that was killed with the request `hang` open. Resolves to its pid. */
async function killWhileHanging(folder, options) {
  const service = await startService(folder, options);
  await service.call('hang');
  await service.kill();
  return service.child.pid;
}

const filesIn = (folder) => fs.readdirSync(folder).map((name) => join(folder, name));
const textIn = (folder) =>
  filesIn(folder)
    .map((file) => fs.readFileSync(file, 'utf8'))
    .join('');
const reportsIn = (lines) => lines.filter(({ message, msg }) => (message ?? msg) === KILLED);
const killedIn = (lines) => lines.filter(({ killed }) => killed);

module.exports = {
  APP,
  filesIn,
  KILLED,
  killedIn,
  killWhileHanging,
  reportsIn,
  restartBriefly,
  startService,
  startWithFlag,
  textIn,
};
