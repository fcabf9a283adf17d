const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const { homedir, userInfo } = require('node:os');
const { join } = require('node:path');
const { runScript, startProgram, tempFolder } = require('../support/child');
const { hasDocker } = require('../support/docker');
const { eventually, freePort } = require('../support/servers');

// Each neighbour runs in a container where Docker answers, and otherwise from this machine's own
// programs, on loopback.

const CACHE = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'spanlog');

/** A server that .ci/run has taken from conda-forge, or else the one on the PATH. */
function program(name) {
  const path = join(CACHE, 'databases-conda/bin', name);
  return fs.existsSync(path) ? path : name;
}

async function inContainer(image, containerPort, ready, env = {}, command = []) {
  const { GenericContainer, Wait } = require('testcontainers');
  const container = await new GenericContainer(image)
    .withEnvironment(env)
    .withCommand(command)
    .withExposedPorts(containerPort)
    .withWaitStrategy(Wait.forLogMessage(...ready))
    .start();
  return {
    host: container.getHost(),
    port: container.getMappedPort(containerPort),
    stop: () => container.stop(),
  };
}

async function natively(command, argsFor, ready, { signal = 'SIGINT', ...options }) {
  const port = await freePort();
  const { child, output, done } = startProgram(command, argsFor(String(port)), options);
  const failed = done.then(({ stderr, stdout }) =>
    Promise.reject(new Error(`${command} ended:\n${stdout}${stderr}`)),
  );
  await Promise.race([
    failed,
    eventually(() => ready.test(output.stdout + output.stderr), 180_000),
  ]);
  return { host: '127.0.0.1', port, stop: () => child.kill(signal) && done };
}

function startPostgres() {
  const ready = /ready to accept connections/;
  if (hasDocker())
    return inContainer('postgres:15.14', 5432, [ready, 2], { POSTGRES_HOST_AUTH_METHOD: 'trust' });
  // Debian keeps the server's programs off the PATH.
  const debian = '/usr/lib/postgresql';
  const folders = fs.existsSync(debian)
    ? fs.readdirSync(debian).map((version) => join(debian, version, 'bin'))
    : [];
  const bin = folders.find((folder) => fs.existsSync(join(folder, 'initdb'))) ?? '';
  const cwd = tempFolder();
  // PostgreSQL refuses to run as root.
  const id = (flag) => Number(execFileSync('id', [flag, 'postgres']));
  const user = process.getuid() === 0 ? { uid: id('-u'), gid: id('-g') } : {};
  if (user.uid) fs.chownSync(cwd, user.uid, user.gid);
  const options = { cwd, ...user, env: { ...process.env, LC_ALL: 'C' } };
  execFileSync(
    join(bin, 'initdb'),
    ['-D', 'data', '-U', 'postgres', '--auth=trust', '--no-sync'],
    options,
  );
  return natively(
    join(bin, 'postgres'),
    (port) => ['-D', 'data', '-h', '127.0.0.1', '-p', port, '-k', cwd],
    ready,
    options,
  );
}

function startRedis() {
  const ready = /Ready to accept connections/;
  if (hasDocker()) return inContainer('redis:7.4.2', 6379, [ready]);
  return natively(
    program('redis-server'),
    (port) => ['--bind', '127.0.0.1', '--port', port, '--save', ''],
    ready,
    { cwd: tempFolder() },
  );
}

async function startMysql() {
  // The image first runs a server with no port, to set itself up.
  const ready = /ready for connections.*port: [1-9]\d{3,4} /;
  if (hasDocker())
    return inContainer('mysql:8.4', 3306, [ready], { MYSQL_ALLOW_EMPTY_PASSWORD: 'yes' });
  const cwd = tempFolder();
  const common = ['--no-defaults', `--datadir=${cwd}/data`, `--user=${userInfo().username}`];
  const made = await startProgram(program('mysqld'), [...common, '--initialize-insecure']).done;
  if (made.code !== 0) throw new Error(`mysqld could not set up its folder:\n${made.stderr}`);
  const local = ['--bind-address=127.0.0.1', '--mysqlx=OFF', `--socket=${cwd}/socket`];
  return natively(program('mysqld'), (port) => [...common, ...local, `--port=${port}`], ready, {
    cwd,
    signal: 'SIGKILL',
  });
}

/** A replica set of one, since change streams need a set. Connect to it with `directConnection`. */
async function startMongodb() {
  const ready = /Waiting for connections/;
  const set = ['--replSet', 'one'];
  const cwd = tempFolder();
  const local = ['--bind_ip', '127.0.0.1', '--dbpath', cwd, '--nounixsocket'];
  const server = await (hasDocker()
    ? inContainer('mongo:8.0', 27017, [ready], {}, set)
    : natively(program('mongod'), (port) => [...set, ...local, '--port', port], ready, {
        cwd,
        signal: 'SIGKILL',
      }));
  const host = `127.0.0.1:${hasDocker() ? 27017 : server.port}`;
  const initiate = async ({ url, host }) => {
    const client = new (require('mongodb').MongoClient)(url, { directConnection: true });
    const admin = client.db('admin');
    await admin.command({ replSetInitiate: { _id: 'one', members: [{ _id: 0, host }] } });
    while (!(await admin.command({ hello: 1 })).isWritablePrimary)
      await require('node:timers/promises').setTimeout(100);
    await client.close();
  };
  const url = `mongodb://${server.host}:${server.port}`;
  const { code, stderr } = await runScript(initiate, { data: { url, host } });
  if (code !== 0) throw new Error(`MongoDB's replica set did not start:\n${stderr}`);
  return server;
}

/** A folder with the oldest release of each database client that spanlog's list claims. */
function olderClients() {
  const { LIBRARIES } = require('../../dist/internals');
  const rows = LIBRARIES.filter(({ kind }) => kind === 'database');
  const oldest = Object.fromEntries(rows.map(({ name, oldest }) => [name, oldest]));
  // older-clients.json has the add-ons that go with those releases.
  return installed('older-clients', { ...require('./older-clients.json'), ...oldest });
}

/** A folder outside the checkout that has these packages. */
function installed(name, dependencies) {
  const folder = join(CACHE, name);
  fs.mkdirSync(folder, { recursive: true });
  fs.writeFileSync(join(folder, 'package.json'), JSON.stringify({ dependencies }));
  const flags = [
    '--ignore-scripts',
    '--no-audit',
    '--no-fund',
    '--prefer-offline',
    '--loglevel=error',
  ];
  execFileSync('npm', ['install', '--prefix', folder, ...flags], { cwd: folder });
  return folder;
}

/** A Python with the pinned OpenTelemetry packages, kept outside the checkout. */
function pythonWithOtel() {
  const venv = join(CACHE, 'python');
  const python = join(venv, 'bin/python');
  if (!fs.existsSync(join(venv, 'bin/pip'))) execFileSync('python3', ['-m', 'venv', venv]);
  execFileSync(python, [
    '-m',
    'pip',
    'install',
    '-q',
    '--disable-pip-version-check',
    '-r',
    join(__dirname, 'requirements.txt'),
  ]);
  return python;
}

module.exports = {
  CACHE,
  inContainer,
  natively,
  installed,
  olderClients,
  program,
  pythonWithOtel,
  startMongodb,
  startMysql,
  startPostgres,
  startRedis,
};
