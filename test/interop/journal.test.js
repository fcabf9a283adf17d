// The journal's slow tests, and those that need Linux namespaces.
const { spawnSync } = require('node:child_process');
const { killAtRandom } = require('../journal/random-kills');
const {
  filesIn,
  KILLED,
  killWhileHanging,
  reportsIn,
  restartBriefly,
  startService,
} = require('../journal/service');
const { tempFolder } = require('../support/child');
const { eventually, sleep } = require('../support/servers');

jest.setTimeout(900_000);

test('50 kills at seeded random moments miss no open request, and leave no secret', async () => {
  const { open, answered } = await killAtRandom(50, 2026);
  console.info(`${open} requests were open, and ${answered} more had just been answered`);
  expect(open).toBeGreaterThan(100);
});

test('of four processes that start at once, one reports', async () => {
  const folder = tempFolder();
  const pid = await killWhileHanging(folder);
  const all = await Promise.all([1, 2, 3, 4].map(() => restartBriefly(folder)));
  expect(reportsIn(all.flatMap(({ lines }) => lines))).toMatchObject([{ pid }]);
  expect(all.flatMap(({ warnings }) => warnings)).toEqual([]);
});

const UNSHARE = ['unshare', '--map-root-user', '--pid', '--fork', '--mount-proc', '--kill-child'];
const hasNamespaces = spawnSync(UNSHARE[0], [...UNSHARE.slice(1), 'true']).status === 0;

(hasNamespaces ? describe : describe.skip)('in containers', () => {
  test('with the same pid and one folder, a restart reports the dead one and not the live one', async () => {
    const folder = tempFolder();
    const [dead, live] = await Promise.all(
      [1, 2].map(() => startService(folder, { wrapper: UNSHARE })),
    );
    await dead.call('hang', { 'x-request-id': 'dead' });
    await live.call('hang', { 'x-request-id': 'live' });
    await dead.kill();
    const next = await startService(folder, { wrapper: UNSHARE });
    // The live one looks for dead journals too, in its first seconds, so either may make the report.
    const reported = () => [...live.lines(), ...next.lines()].filter((line) => !line.port);
    await eventually(() => reported().some((line) => line.killed), 80_000);
    // Past the second look, at which a silent process counts as dead.
    await sleep(7_000);
    expect(reported()).toMatchObject([{ message: KILLED, pid: 1 }, { request_id: 'dead' }]);
    expect(filesIn(folder)).toHaveLength(1);
  });

  test.each([
    [
      'full',
      'mount -t tmpfs -o size=4k none "$0" && head -c 4096 /dev/zero > "$0/other"',
      'ENOSPC',
    ],
    ['read-only', 'mount -t tmpfs -o ro none "$0"', 'EROFS'],
  ])('on a %s disk the service answers, and warns once', async (_, mount, code) => {
    const folder = tempFolder();
    const wrapper = [...UNSHARE, 'sh', '-c', `${mount} && exec "$@"`, folder];
    const service = await startService(folder, { wrapper });
    for (let n = 0; n < 3; n++) expect((await service.call('ok')).statusCode).toBe(200);
    const { warnings } = await service.kill();
    expect(warnings).toEqual([expect.stringContaining(`the journal is off: ${code}`)]);
  });
});
