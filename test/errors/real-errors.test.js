const { testFingerprints } = require('./deployments');

// test/interop/fingerprints.test.js has the errors of databases.
testFingerprints(require.resolve('./real-errors-app'), 36);
