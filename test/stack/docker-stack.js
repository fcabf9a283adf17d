const { execFile } = require('node:child_process');
const { promisify } = require('node:util');
const { ROOT } = require('../support/child');

const SERVICES = ['collector', 'jaeger', 'victoria-logs', 'balancer', 'sampler-1', 'sampler-2'];
const docker = (...args) => promisify(execFile)('docker', args);

/** The backends from docker-compose.yml, in a project with volumes of its own. */
async function dockerStack(published, settings) {
  const { DockerComposeEnvironment, Wait } = require('testcontainers');
  const environment = await new DockerComposeEnvironment(ROOT, 'docker-compose.yml')
    .withEnvironment({
      ...settings,
      ...Object.fromEntries(Object.entries(published).map(([name, port]) => [name, String(port)])),
    })
    .withProfiles('scale')
    // The default strategy runs a shell in the container, and these images have none.
    .withDefaultWaitStrategy(Wait.forLogMessage(/Everything is ready|started VictoriaLogs/))
    .up(SERVICES);
  const idOf = (name) => environment.getContainer(`${name}-1`).getId();
  return {
    start: (name) => docker('start', idOf(name)),
    stop: (name) => docker('stop', idOf(name)),
    kill: (name) => docker('kill', idOf(name)),
    logsOf: async (name) => (await docker('logs', '--tail=50', idOf(name))).stderr,
    close: () => environment.down({ removeVolumes: true }),
  };
}

module.exports = { dockerStack };
