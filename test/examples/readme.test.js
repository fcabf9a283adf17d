// Runs the README's sample with its commands, as typed but for the ports.
const fs = require('node:fs');
const { dirname, join } = require('node:path');
const { ROOT, startProgram, tempFolder } = require('../support/child');
const { startCollector } = require('../support/collector');
const { eventually, freePort } = require('../support/servers');

const readme = fs.readFileSync(join(ROOT, 'README.md'), 'utf8');
const blockWith = (text) =>
  [...readme.matchAll(/^```\w+\n([^]*?)^```/gm)].find(([, code]) => code.includes(text))[1];

/** Without what differs from run to run. */
const steady = (text) =>
  text
    .replace(/(trace_id|request_id)=\S+/g, '$1')
    .replace(/^[█ ]*[\d.]+ [mµ]?s\b/gm, '')
    .replace(/ +(?:loop_blocked_ms|blocked_by)=.*/g, '')
    .replace(/ +/g, ' ')
    .trim();

function shellIn(cwd, command, env) {
  const PATH = `${dirname(process.execPath)}:${process.env.PATH}`;
  const typed = command.replaceAll('npx spanlog', `node ${join(ROOT, 'dist/cli/main.js')}`);
  return startProgram('sh', ['-c', typed], { cwd, env: { PATH, ...env } });
}

/** Starts the sample with `command`, sends it the README's two requests, and stops it once `isDone`. */
async function serveSample(command, isDone) {
  const cwd = join(tempFolder(), 'prices');
  fs.mkdirSync(join(cwd, 'node_modules'), { recursive: true });
  fs.writeFileSync(join(cwd, 'app.mjs'), blockWith('/prices/:sku'));
  fs.symlinkSync(ROOT, join(cwd, 'node_modules/spanlog'));
  for (const name of ['express', 'pino'])
    fs.symlinkSync(join(ROOT, 'node_modules', name), join(cwd, 'node_modules', name));
  const PORT = await freePort();
  // With `exec`, the shell's process is the service's, and gets the signal.
  const service = shellIn(cwd, `exec env ${command}`, { PORT });
  const get = (sku) => fetch(`http://127.0.0.1:${PORT}/prices/${sku}`);
  try {
    await eventually(() => get('tea').catch(() => false));
    await get('coffee');
    await eventually(() => isDone(service.output));
  } finally {
    // Not SIGKILL, since `spanlog run` must pass the signal on to the service.
    service.child.kill();
  }
  return { cwd, ...(await service.done) };
}

test.concurrent('spanlog run shows what the README shows', async () => {
  const { stdout } = await serveSample(blockWith('spanlog run'), ({ stdout }) =>
    stdout.includes('TypeError'),
  );
  expect(steady(stdout)).toContain(steady(blockWith('(replayed)')));
});

test.concurrent(
  'the production command exports the failure whole, and the on-call commands read its log',
  async () => {
    const collector = await startCollector();
    const command = blockWith('SAMPLE_RATIO').replace('http://localhost:4318', collector.url);
    const hasFailure = () => collector.spans.some(({ status }) => status?.code === 2);
    const { cwd, stdout, warnings } = await serveSample(command, hasFailure);
    expect(warnings).toEqual([]);
    expect(collector.records.filter(({ body }) => body === 'looking up')).toMatchObject([
      { service: 'prices-api', attributes: { sku: 'coffee', api_key: '[redacted]' } },
    ]);

    fs.writeFileSync(join(cwd, 'app.log'), stdout);
    const onCall = await shellIn(cwd, blockWith('spanlog why app.log')).done;
    expect(onCall.stdout).toMatch(/^1 of 2 failed[^]*looking up[^]*TypeError/);
  },
);
