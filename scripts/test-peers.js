// Runs the tests that load a peer on its `lowest` supported version, or on its `newest` release, in a
// temporary copy of the working tree. Further arguments go to jest.
const { execFileSync, spawnSync } = require('node:child_process');
const fs = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const manifest = require('../package.json');

const ROOT = join(__dirname, '..');

/** The rows of sdk/integrations/list.ts that these tests run. Next has the package suite, and most others need a server. */
const isCovered = ({ name, kind }) =>
  (kind === 'framework' && name !== 'next') || name === 'winston' || name === 'bunyan';

/** Where a row's oldest version is installed, if the folder of its own name has a later major version. */
const FOLDERS = { express: 'express4', koa: 'koa2' };
const FIRST_OF_LATER_MAJORS = [
  { folder: 'express', name: 'express', version: '5.0.0' },
  { folder: 'koa', name: 'koa', version: '3.0.0' },
  { folder: 'graphql17', name: 'graphql', version: '17.0.0' },
];
/** Packages that must have the same version as a row's. */
const COMPANIONS = {
  '@nestjs/core': ['@nestjs/common', '@nestjs/platform-express', '@nestjs/platform-fastify'],
};
const NEWEST = [...Object.keys(manifest.peerDependencies), '@hono/node-server', 'pino'];

const VERSIONS = {
  // These are not the peers' ranges in package.json: npm refuses to install beside a version outside a
  // range, even where the peer is optional and the app uses no adapter.
  lowest() {
    const oldest = require('../dist/internals')
      .LIBRARIES.filter(isCovered)
      .flatMap(({ name, oldest: version }) =>
        [name, ...(COMPANIONS[name] ?? [])].map((each) => ({
          folder: FOLDERS[each] ?? each,
          name: each,
          version,
        })),
      );
    return [...oldest, ...FIRST_OF_LATER_MAJORS];
  },
  newest: () =>
    NEWEST.map((name) => {
      const version = execFileSync('npm', ['view', name, 'version'], { encoding: 'utf8' }).trim();
      return { folder: name, name, version };
    }),
};

/** The folders of test/ that exercise the peers. */
const TESTS = ['http', 'integrations', 'lines', 'loggers', 'set-ups'].map(
  (name) => `test/${name}/`,
);

function copyWorkingTree(copy) {
  const list = ['ls-files', '-z', '--cached', '--others', '--exclude-standard'];
  for (const file of execFileSync('git', list, { cwd: ROOT, encoding: 'utf8' }).split('\0')) {
    const stat = file && fs.lstatSync(join(ROOT, file), { throwIfNoEntry: false });
    if (stat && stat.isFile()) fs.cpSync(join(ROOT, file), join(copy, file));
  }
}

function install(copy, peers) {
  const devDependencies = { ...manifest.devDependencies };
  for (const { folder, name, version } of peers) {
    devDependencies[folder] = folder === name ? version : `npm:${name}@${version}`;
  }
  fs.writeFileSync(join(copy, 'package.json'), JSON.stringify({ ...manifest, devDependencies }));
  // With --force, since other dev dependencies ask for newer peers than spanlog does.
  const flags = ['--force', '--ignore-scripts', '--no-audit', '--no-fund', '--loglevel=error'];
  execFileSync('npm', ['install', ...flags], { cwd: copy, stdio: 'inherit' });
  for (const { folder, version } of peers) {
    const found = require(join(copy, 'node_modules', folder, 'package.json')).version;
    if (found !== version) throw new Error(`npm installed ${folder} ${found}, not ${version}.`);
    console.log(`${folder} ${found}`);
  }
}

const [which, ...jestArgs] = process.argv.slice(2);
const peers = VERSIONS[which]();
const copy = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'spanlog-peers-')));
try {
  copyWorkingTree(copy);
  install(copy, peers);
  const run = (...args) =>
    spawnSync(process.execPath, args, { cwd: copy, stdio: 'inherit' }).status;
  // Without tsc: the sources are checked against the newest types, and the suite reads none.
  const jest = ['node_modules/jest/bin/jest.js', ...TESTS, ...jestArgs, '--selectProjects=unit'];
  process.exitCode = (run('scripts/build.js') ?? 1) || (run(...jest) ?? 1);
} finally {
  fs.rmSync(copy, { recursive: true, force: true });
}
