// Tests are plain JavaScript and load the built package by its name, as users do.
const project = (displayName, more) => ({ displayName, transform: {}, ...more });
const SUITES = ['stack', 'package', 'interop'];

module.exports = {
  // It only ends a test that hangs. On a slow machine, a test that starts many processes takes a minute.
  testTimeout: 120_000,
  // Most tests wait for sockets and child processes, so more workers than cores pay off.
  maxWorkers: 3,
  // Each concurrent test starts processes of its own, and too many at once miss their deadlines.
  maxConcurrency: 3,
  projects: [
    project('unit', {
      testMatch: ['<rootDir>/test/**/*.test.js'],
      testPathIgnorePatterns: SUITES.map((suite) => `<rootDir>/test/${suite}/`),
      setupFilesAfterEnv: ['<rootDir>/test/support/clean-environment.js'],
      transform: { '/node_modules/hono/dist/(?!cjs/)': '<rootDir>/test/support/esm-transform.js' },
      transformIgnorePatterns: [],
    }),
    ...SUITES.map((suite) =>
      project(suite, {
        testMatch: [`<rootDir>/test/${suite}/*.test.js`],
        ...(suite === 'package' && { globalSetup: '<rootDir>/test/package/pack.js' }),
        setupFilesAfterEnv: ['<rootDir>/test/support/clean-environment.js'],
      }),
    ),
  ],
};
