// RabbitMQ and Kafka, in containers where Docker answers, and otherwise natively, as in neighbours.js.
const fs = require('node:fs');
const { join } = require('node:path');
const { startProgram, tempFolder } = require('../support/child');
const { hasDocker } = require('../support/docker');
const { freePorts } = require('../support/servers');
const { CACHE, inContainer, natively } = require('./neighbours');

const KAFKA_VERSION = '4.1.2';

async function startRabbitMq() {
  const ready = /Server startup complete|completed with \d+ plugins/;
  if (hasDocker()) return inContainer('rabbitmq:3.13.7', 5672, [ready]);
  const cwd = tempFolder();
  // Erlang's port mapper. RabbitMQ would otherwise start one that listens everywhere and never ends.
  const mapper = await natively(
    'epmd',
    (port) => ['-d', '-address', '127.0.0.1', '-port', port],
    /epmd running/,
    {},
  );
  const [port, distributionPort] = await freePorts(2);
  fs.writeFileSync(join(cwd, 'rabbitmq.conf'), `listeners.tcp.1 = 127.0.0.1:${port}\n`);
  const env = {
    HOME: cwd,
    ERL_EPMD_ADDRESS: '127.0.0.1',
    ERL_EPMD_PORT: mapper.port,
    ERL_AFLAGS:
      '-kernel inet_dist_use_interface {127,0,0,1} +sbwt none +sbwtdcpu none +sbwtdio none',
    RABBITMQ_NODENAME: 'spanlog@localhost',
    RABBITMQ_DIST_PORT: distributionPort,
    RABBITMQ_CONFIG_FILE: join(cwd, 'rabbitmq.conf'),
    RABBITMQ_CONF_ENV_FILE: join(cwd, 'none'),
    RABBITMQ_ENABLED_PLUGINS_FILE: join(cwd, 'plugins'),
    RABBITMQ_MNESIA_BASE: cwd,
    RABBITMQ_LOG_BASE: cwd,
    RABBITMQ_LOGS: '-',
    // The script then replaces itself with the server, so that a signal reaches that.
    RUNNING_UNDER_SYSTEMD: 'true',
  };
  // The program on Debian's PATH switches to the system's user and folders.
  const debian = '/usr/lib/rabbitmq/bin/rabbitmq-server';
  const command = fs.existsSync(debian) ? debian : 'rabbitmq-server';
  const server = await natively(command, () => [], ready, { cwd, env, signal: 'SIGKILL' });
  return { ...server, port, stop: () => Promise.all([server.stop(), mapper.stop()]) };
}

/** One node that is both broker and controller, and answers without its usual delays. */
const kafkaSettings = (host, port, controllerPort) => ({
  'node.id': '1',
  'process.roles': 'broker,controller',
  listeners: `PLAINTEXT://${host}:${port},CONTROLLER://127.0.0.1:${controllerPort}`,
  'advertised.listeners': `PLAINTEXT://127.0.0.1:${port}`,
  'controller.listener.names': 'CONTROLLER',
  'controller.quorum.voters': `1@127.0.0.1:${controllerPort}`,
  'offsets.topic.replication.factor': '1',
  'offsets.topic.num.partitions': '1',
  'transaction.state.log.replication.factor': '1',
  'transaction.state.log.min.isr': '1',
  'transaction.state.log.num.partitions': '1',
  'group.initial.rebalance.delay.ms': '0',
});

async function startKafka() {
  const ready = /Kafka Server started/;
  const [port, controllerPort] = await freePorts(2);
  if (hasDocker()) {
    // The broker tells its clients its port, so that must be the same outside the container.
    const env = Object.entries(kafkaSettings('0.0.0.0', port, controllerPort)).map(
      ([name, value]) => [`KAFKA_${name.replaceAll('.', '_').toUpperCase()}`, value],
    );
    const ports = { container: port, host: port };
    return inContainer(`apache/kafka:${KAFKA_VERSION}`, ports, [ready], Object.fromEntries(env));
  }
  const cwd = tempFolder();
  const settings = {
    ...kafkaSettings('127.0.0.1', port, controllerPort),
    'log.dirs': cwd + '/data',
  };
  fs.writeFileSync(
    join(cwd, 'server.properties'),
    Object.entries(settings)
      .map((pair) => pair.join('='))
      .join('\n'),
  );
  const java = [
    ...[
      '-cp',
      join(await kafkaJars(), '*'),
      '-Xmx512m',
      '-XX:+UseSerialGC',
      '-XX:TieredStopAtLevel=1',
    ],
    '-Dorg.slf4j.simpleLogger.defaultLogLevel=error',
    '-Dorg.slf4j.simpleLogger.log.kafka.server.KafkaRaftServer=info',
  ];
  const format = ['format', '-t', 'c3BhbmxvZy10ZXN0LWlkMQ', '-c', 'server.properties'];
  await succeed('java', [...java, 'kafka.tools.StorageTool', ...format], cwd);
  const args = () => [...java, 'kafka.Kafka', 'server.properties'];
  return { ...(await natively('java', args, ready, { cwd, signal: 'SIGKILL' })), port };
}

/** The folder of the broker's jars. Maven fetches them the first time. */
async function kafkaJars() {
  const folder = join(CACHE, `kafka-${KAFKA_VERSION}`);
  const jars = join(folder, 'lib');
  if (fs.existsSync(jars)) return jars;
  const dependencies = [
    ['org.apache.kafka', 'kafka_2.13', KAFKA_VERSION],
    ['org.slf4j', 'slf4j-api', '2.0.17'],
    ['org.slf4j', 'slf4j-simple', '2.0.17'],
  ].map(
    ([group, name, version]) =>
      `<dependency><groupId>${group}</groupId><artifactId>${name}</artifactId><version>${version}</version></dependency>`,
  );
  fs.mkdirSync(folder, { recursive: true });
  fs.writeFileSync(
    join(folder, 'pom.xml'),
    `<project><modelVersion>4.0.0</modelVersion><groupId>spanlog</groupId><artifactId>kafka</artifactId>
    <version>1</version><dependencies>${dependencies.join('')}</dependencies></project>`,
  );
  const goal = 'org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies';
  await succeed('mvn', ['-B', '-q', goal, '-DoutputDirectory=partial'], folder);
  fs.renameSync(join(folder, 'partial'), jars);
  return jars;
}

async function succeed(command, args, cwd) {
  const { code, stdout, stderr } = await startProgram(command, args, { cwd }).done;
  if (code !== 0) throw new Error(`${command} failed:\n${stdout}${stderr}`);
}

module.exports = { startKafka, startRabbitMq };
