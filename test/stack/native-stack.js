const { mkdirSync, readFileSync } = require('node:fs');
const { join } = require('node:path');
const YAML = require('yaml');
const { ROOT, startProgram, tempFolder } = require('../support/child');
const { freePorts } = require('../support/servers');
const { buildBackends } = require('./go-build');

const COMPOSE = YAML.parse(readFileSync(join(ROOT, 'docker-compose.yml'), 'utf8'), { merge: true });

/** A service's flags in the compose file, apart from those that name a path in its container. */
const flagsOf = (name) => COMPOSE.services[name].command.filter((flag) => !flag.includes('=/'));

/** The settings that the compose file passes on to a service. */
const settingsOf = (name, settings) =>
  Object.fromEntries(
    Object.entries(settings).filter(([key]) =>
      COMPOSE.services[name].environment?.[key]?.startsWith(`\${${key}`),
    ),
  );

/** The backends as native programs on loopback, with the files in collector-config/. */
async function nativeStack(published, settings) {
  const programs = await buildBackends();
  const local = (port) => `127.0.0.1:${port}`;
  const spare = (await freePorts(12))
    .filter((port) => !Object.values(published).includes(port))
    .map(local);
  const [jaegerOtlp, ...samplers] = spare.splice(0, 3);
  const data = tempFolder();
  const config = (file) => join(ROOT, 'collector-config', file);

  const collector = (name, overlay, env) => {
    mkdirSync(join(data, name));
    const files = ['collector.yaml', ...(overlay ? [overlay] : [])];
    const backends = {
      JAEGER_ADDRESS: jaegerOtlp,
      VICTORIA_LOGS_URL: `http://${local(published.VICTORIA_LOGS_PORT)}`,
    };
    const listening = {
      OTLP_GRPC_ADDRESS: env.grpc ?? spare.pop(),
      OTLP_HTTP_ADDRESS: env.http ?? spare.pop(),
    };
    return [
      programs.collector,
      [...files.map((file) => `--config=${config(file)}`), ...flagsOf(name)],
      {
        ...settingsOf(name, settings),
        ...backends,
        ...listening,
        QUEUE_DIRECTORY: join(data, name),
        SAMPLER_ADDRESSES: `[${samplers}]`,
      },
    ];
  };
  const services = {
    'victoria-logs': [
      programs['victoria-logs'],
      [
        ...flagsOf('victoria-logs'),
        `-storageDataPath=${join(data, 'logs')}`,
        `-httpListenAddr=${local(published.VICTORIA_LOGS_PORT)}`,
      ],
    ],
    jaeger: [
      programs.jaeger,
      [`--config=${config('jaeger.yaml')}`],
      {
        JAEGER_OTLP_ADDRESS: jaegerOtlp,
        JAEGER_HTTP_ADDRESS: local(published.JAEGER_PORT),
        JAEGER_GRPC_ADDRESS: spare.pop(),
        JAEGER_DIRECTORY: join(data, 'jaeger'),
        JAEGER_UI_CONFIG: config('jaeger-ui.json'),
      },
    ],
    collector: collector('collector', undefined, {
      grpc: local(published.OTLP_GRPC_PORT),
      http: local(published.OTLP_HTTP_PORT),
    }),
    'sampler-1': collector('sampler-1', 'scale/sampler.yaml', { grpc: samplers[0] }),
    'sampler-2': collector('sampler-2', 'scale/sampler.yaml', { grpc: samplers[1] }),
    balancer: collector('balancer', 'scale/balancer.yaml', {
      http: local(published.BALANCER_PORT),
    }),
  };

  const running = {};
  const start = (name) => {
    const [program, args, env] = services[name];
    running[name] = startProgram(program, args, { env });
  };
  const signal = (name, which) => running[name].child.kill(which) && running[name].done;
  Object.keys(services).forEach(start);
  return {
    start,
    stop: (name) => signal(name, 'SIGTERM'),
    kill: (name) => signal(name, 'SIGKILL'),
    logsOf: (name) => running[name].output.stderr,
    // support/child.js ends the programs and removes their folder.
    close() {},
  };
}

module.exports = { nativeStack };
