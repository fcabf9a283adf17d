const { readFileSync } = require('node:fs');
const { apiReport, REPORT } = require('./api-report');

test('the public API is as its report says (after a change on purpose: npm run api-report)', () => {
  expect(apiReport()).toBe(readFileSync(REPORT, 'utf8'));
});
