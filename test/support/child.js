const { spawn } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');

const ROOT = join(__dirname, '../..');
const JOURNALS = process.env.SPANLOG_JOURNAL_DIR;
const children = new Set();
const folders = [];

/** Starts a program. `done` resolves to how it ended and what it wrote. */
function startProgram(command, args, { env, ...options } = {}) {
  // With a folder of its own, a program does not report one that an earlier test has killed.
  const own = { SPANLOG_JOURNAL_DIR: join(JOURNALS, String(children.size)) };
  const child = spawn(command, args, {
    cwd: ROOT,
    env: { ...process.env, ...own, ...env },
    ...options,
  });
  const output = { stdout: '', stderr: '' };
  for (const name in output)
    child[name]?.setEncoding('utf8').on('data', (text) => (output[name] += text));
  children.add(child);
  const lines = () =>
    output.stdout
      .split('\n')
      .slice(0, -1)
      .filter((text) => text.startsWith('{'))
      .map((text) => JSON.parse(text));
  const done = once(child, 'close').then(([code, signal]) => ({
    code,
    signal,
    ...output,
    warnings: output.stderr.split('\n').filter((text) => text.startsWith('spanlog: ')),
    get lines() {
      return lines();
    },
  }));
  return { child, output, lines, done };
}

const startNode = (args, options) => startProgram(process.execPath, args, options);

/** Runs a function's source in a new process. It gets `data`, and nothing else from this one. */
function startScript(fn, { data, flags = [], ...options } = {}) {
  return startNode([...flags, '-e', `(${fn})(${JSON.stringify(data)})`], options);
}

const runScript = (fn, options) => startScript(fn, options).done;

function tempFolder() {
  folders.push(fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'spanlog-'))));
  return folders.at(-1);
}

const readLines = (file) =>
  fs
    .readFileSync(file, 'utf8')
    .split('\n')
    .filter(Boolean)
    .map((text) => JSON.parse(text));

afterAll(async () => {
  const running = [...children].filter(
    (child) => child.pid && child.exitCode === null && child.signalCode === null,
  );
  await Promise.all(running.map((child) => child.kill('SIGKILL') && once(child, 'exit')));
  for (const folder of folders) fs.rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
});

module.exports = { readLines, ROOT, runScript, startNode, startProgram, startScript, tempFolder };
