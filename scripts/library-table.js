// Writes the table of libraries into docs/libraries.md and the README, from sdk/integrations/list.ts.
// Run it with `npm run docs`. test/integrations/list.test.js fails if a table is out of date.
const { readFileSync, writeFileSync } = require('node:fs');
const { join } = require('node:path');
const { LIBRARIES } = require('../dist/internals');

const ROOT = join(__dirname, '..');
const KINDS = {
  framework: 'Frameworks',
  database: 'Databases',
  queue: 'Queues and schedulers',
  logger: 'Loggers',
  tracer: 'Tracers',
};
const BETWEEN_MARKS = /(?<=<!-- libraries -->\n\n)[^]*(?=\n\n<!-- end of libraries -->)/;

const ofKind = (kind) => LIBRARIES.filter((library) => library.kind === kind);

/** Padded as Prettier pads it. */
function table(rows) {
  const widths = rows[0].map((_, at) => Math.max(...rows.map((row) => row[at].length)));
  const line = (cells) => `| ${cells.map((cell, at) => cell.padEnd(widths[at])).join(' | ')} |`;
  const rule = widths.map((width) => '-'.repeat(width));
  return [rows[0], rule, ...rows.slice(1)].map(line).join('\n');
}

const TABLES = {
  'docs/libraries.md': table([
    ['Package', 'Kind', 'From version', 'What you get'],
    ...Object.keys(KINDS)
      .flatMap(ofKind)
      .map(({ name, kind, oldest, gives }) => [`\`${name}\``, kind, oldest, gives]),
  ]),
  'README.md': table([
    ['Kind', 'Packages'],
    ...Object.entries(KINDS).map(([kind, title]) => [
      title,
      ofKind(kind)
        .map(({ name }) => name)
        .join(', '),
    ]),
  ]),
};

/** Each page's path, its text, and the text that it should have. */
function pages() {
  return Object.entries(TABLES).map(([page, text]) => {
    const path = join(ROOT, page);
    const current = readFileSync(path, 'utf8');
    if (!BETWEEN_MARKS.test(current))
      throw new Error(`${page} has lost the marks around its table.`);
    return { path, current, wanted: current.replace(BETWEEN_MARKS, () => text) };
  });
}

if (require.main === module) for (const { path, wanted } of pages()) writeFileSync(path, wanted);

module.exports = { pages };
