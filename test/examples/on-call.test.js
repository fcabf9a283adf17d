// Runs the commands of docs/on-call.md on the logs of the shop's incidents.
const { readFileSync } = require('node:fs');
const { join } = require('node:path');
const { ROOT, startNode, startProgram, tempFolder } = require('../support/child');

const page = readFileSync(join(ROOT, 'docs/on-call.md'), 'utf8');
const samples = [...page.matchAll(/^```console\n\$ (.*)\n([^]*?)\n```/gm)].map(
  ([, ...parts]) => parts,
);
// The watchdog reads a stack only on these.
const hasStacks = /^2[246]\./.test(process.versions.node);
const cwd = tempFolder();

beforeAll(async () => {
  const { code } = await startNode([join(ROOT, 'examples/incidents.mjs'), 'logs'], { cwd }).done;
  expect([code, samples.length]).toEqual([0, 11]);
}, 180_000);

test.each(samples)('%s shows what the page says', async (command, shown) => {
  const cli = `"${process.execPath}" "${join(ROOT, 'dist/cli/main.js')}"`;
  const { stdout } = await startProgram('sh', ['-c', command.replace('npx spanlog', cli)], { cwd })
    .done;
  for (const text of shown.split('\n')) {
    if (hasStacks || !text.startsWith('at ')) expect(stdout).toContain(text);
  }
  // A block's stack is no error.
  expect(stdout).not.toMatch(/Error: +at /);
});
