const { mkdtempSync, rmSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');

// The shell's settings must not steer a test, or send its telemetry anywhere.
for (const name of Object.keys(process.env)) {
  if (/^(OTEL_|SPANLOG_|LOG_|FORCE_COLOR$|NO_COLOR$|(https?|grpc)_proxy$)/i.test(name))
    delete process.env[name];
}

// A process that a test kills leaves a journal, which no other test file or later run must find.
const journals = (process.env.SPANLOG_JOURNAL_DIR = mkdtempSync(
  join(tmpdir(), 'spanlog-journals-'),
));
afterAll(() => rmSync(journals, { recursive: true, force: true, maxRetries: 3 }));

// Most tests start Node, and from Node 22 on a cache of compiled code makes each start about a sixth faster.
process.env.NODE_COMPILE_CACHE ??= join(tmpdir(), 'spanlog-compile-cache');
