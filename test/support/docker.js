const { spawnSync } = require('node:child_process');

/** Whether a Docker engine answers. The client alone is not enough. */
const hasDocker = () => spawnSync('docker', ['info'], { timeout: 20_000 }).status === 0;

module.exports = { hasDocker };
