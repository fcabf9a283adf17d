const fs = require('node:fs');
const { join } = require('node:path');
const ts = require('typescript');
const { ROOT, startNode } = require('../support/child');

const transpile = (code, module) =>
  ts.transpile(code, { module: ts.ModuleKind[module], target: ts.ScriptTarget.ES2023 });

/** A file of examples/recipes/, as JavaScript. */
function recipe(name, module = 'ESNext') {
  return transpile(fs.readFileSync(join(ROOT, 'examples/recipes', `${name}.ts`), 'utf8'), module);
}

/** The first sample under a heading of the manual, as JavaScript. */
function manualSample(page, heading) {
  const section = fs.readFileSync(join(ROOT, 'docs', page), 'utf8').split(`\n## ${heading}\n`)[1];
  return transpile(/^```ts\n([^]*?)^```/m.exec(section)[1], 'ESNext');
}

/** What a sample takes from the reader's app. `handle` holds a line, and fails unless it gets 'ok'. */
const READERS_APP = `
  const log = spanlog.createLogger();
  const handle = async (input) => {
    log.debug('held');
    if (input === 'ok') return 'fine';
    return spanlog.withSpan('repo', { table: 'orders' }, () => Promise.reject(new Error('private')));
  };`;

const startModule = (parts, { flags = [], ...options }) =>
  startNode(
    [
      ...flags,
      '--input-type=module',
      '-e',
      ["import * as spanlog from 'spanlog';", ...parts].join('\n'),
    ],
    options,
  );

/** The lines of a failure in `handle`. */
const STORY = [
  { message: 'held', replayed: true },
  {
    level: 'error',
    table: 'orders',
    error: { message: 'private', path: expect.stringMatching(/repo$/) },
  },
];

module.exports = { manualSample, READERS_APP, recipe, startModule, STORY };
