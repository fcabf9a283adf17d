const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const { homedir } = require('node:os');
const { join } = require('node:path');
const { startProgram, tempFolder } = require('../support/child');
const { hasDocker } = require('../support/docker');
const { eventually, freePort } = require('../support/servers');

// Each neighbour runs in a container where Docker answers, and otherwise from this machine's own
// programs, on loopback.

async function inContainer(image, containerPort, ready, env = {}) {
  const { GenericContainer, Wait } = require('testcontainers');
  const container = await new GenericContainer(image)
    .withEnvironment(env)
    .withExposedPorts(containerPort)
    .withWaitStrategy(Wait.forLogMessage(...ready))
    .start();
  return {
    host: container.getHost(),
    port: container.getMappedPort(containerPort),
    stop: () => container.stop(),
  };
}

async function natively(program, argsFor, ready, options) {
  const port = await freePort();
  const { child, output, done } = startProgram(program, argsFor(String(port)), options);
  const failed = done.then(({ stderr, stdout }) =>
    Promise.reject(new Error(`${program} ended:\n${stdout}${stderr}`)),
  );
  await Promise.race([failed, eventually(() => ready.test(output.stdout + output.stderr), 60_000)]);
  return { host: '127.0.0.1', port, stop: () => child.kill('SIGINT') && done };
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
    'redis-server',
    (port) => ['--bind', '127.0.0.1', '--port', port, '--save', ''],
    ready,
    { cwd: tempFolder() },
  );
}

/** A Python with the pinned OpenTelemetry packages, kept outside the checkout. */
function pythonWithOtel() {
  const venv = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'spanlog', 'python');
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

module.exports = { pythonWithOtel, startPostgres, startRedis };
