// `spanlog read` and `why` on files that a test writes, and lines as spanlog saves them.
const fs = require('node:fs');
const { join } = require('node:path');
const { ROOT, startNode, tempFolder } = require('./child');

const CLI = join(ROOT, 'dist/cli/main.js');
const at = (ms) => new Date(1_800_000_000_000 + ms).toISOString();
const saved = (ms, message, more) =>
  JSON.stringify({ timestamp: at(ms), level: 'info', message, ...more });
const summary = (ms, duration_ms, more) =>
  saved(ms, 'request completed', {
    ...{ 'http.request.method': 'GET', 'http.route': '/a', 'http.response.status_code': 200 },
    ...{ duration_ms, ...more },
  });
const textOf = (rows) => rows.map((row) => `${row}\n`).join('');

/** Writes each file, given as rows or bytes, into a new folder. */
function folderWith(files) {
  const cwd = tempFolder();
  for (const [name, content] of Object.entries(files))
    fs.writeFileSync(join(cwd, name), Array.isArray(content) ? textOf(content) : content);
  return cwd;
}

const startRead = (args, options) => startNode([CLI, 'read', ...args], options);
const readFiles = (files, ...flags) =>
  startRead([...flags, ...Object.keys(files)], { cwd: folderWith(files) }).done;
const readLog = (content, ...flags) => readFiles({ 'app.log': content }, ...flags);
const whyLog = (content, ...flags) =>
  startNode([CLI, 'why', ...flags, 'app.log'], { cwd: folderWith({ 'app.log': content }) }).done;

module.exports = {
  at,
  CLI,
  folderWith,
  readFiles,
  readLog,
  saved,
  startRead,
  summary,
  textOf,
  whyLog,
};
