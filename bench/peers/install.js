const { execFileSync } = require('node:child_process');

/** Installs dd-trace and Sentry in this folder, or finds that they are there. */
function installPeers() {
  const flags = ['--no-package-lock', '--ignore-scripts', '--no-audit', '--no-fund'];
  execFileSync('npm', ['install', ...flags, '--loglevel=error'], { cwd: __dirname });
}

module.exports = { installPeers };
