const { execFile, spawnSync } = require('node:child_process');
const { homedir } = require('node:os');
const { join } = require('node:path');
const { promisify } = require('node:util');

const BIN = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'spanlog');
const PACKAGES = {
  jaeger: 'github.com/jaegertracing/jaeger/cmd/jaeger',
  'victoria-logs': 'github.com/VictoriaMetrics/VictoriaLogs/app/victoria-logs',
};

const hasGo = () => spawnSync('go', ['version']).status === 0;

/** Builds the module in the folder `name`, outside the checkout. Go skips what is up to date. */
async function goBuild(name) {
  const program = join(BIN, name);
  await promisify(execFile)(
    'go',
    // Leaving out the debug information saves compiling and linking it.
    [
      'build',
      '-buildvcs=false',
      '-gcflags=all=-dwarf=false',
      '-ldflags=-s -w',
      '-o',
      program,
      PACKAGES[name] ?? '.',
    ],
    {
      cwd: join(__dirname, name),
      env: { ...process.env, CGO_ENABLED: '0' },
    },
  );
  return program;
}

/** Resolves to the path of each backend's program, by name. */
async function buildBackends() {
  const programs = {};
  for (const name of ['collector', 'jaeger', 'victoria-logs']) programs[name] = await goBuild(name);
  return programs;
}

module.exports = { buildBackends, goBuild, hasGo };
