const { execFile } = require('node:child_process');
const { promisify } = require('node:util');

/** In a process of its own, since jest cannot load all the libraries that make the corpus. */
async function score(part) {
  const args = [require.resolve('./corpus/score'), part];
  return JSON.parse((await promisify(execFile)(process.execPath, args)).stdout);
}

test('in the tuning corpus, every secret is found and no ordinary value changes', async () => {
  const result = await score('tuning');
  expect(result).toMatchObject({ missed: [], changed: [] });
  expect(result.secrets).toBeGreaterThanOrEqual(150);
  expect(result.ordinary).toBeGreaterThanOrEqual(280);
});

test('in the held-out corpus, 98% of secrets are found and at most 1% of ordinary values change', async () => {
  const { secrets, missed, ordinary, changed } = await score('held-out');
  expect(missed.length / secrets).toBeLessThanOrEqual(0.02);
  expect(changed.length / ordinary).toBeLessThanOrEqual(0.01);
});
