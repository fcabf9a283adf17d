const { inspect } = require('node:util');
const { local, runJob } = require('spanlog');
const { useSdk } = require('../support/sdk');

useSdk();

test("an open span leads no printer to a field's raw value, or to another unit", () => {
  runJob('other job', () => new Promise(() => {}));
  const shown = runJob('job', { fields: { password: local('hunter2') } }, (span) =>
    inspect(span, { depth: null, customInspect: false }),
  );
  expect(shown).toContain("password: '[redacted]'");
  expect(shown).not.toMatch(/hunter2|other job/);
});
