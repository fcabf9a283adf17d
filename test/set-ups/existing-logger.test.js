const fs = require('node:fs');
const { join } = require('node:path');
const { runScript, tempFolder } = require('../support/child');
const { startCollector } = require('../support/collector');

test('a logger with its own formats, levels and file rotation keeps them, and gains context, replay and OTLP', async () => {
  const { env, records, spans } = await startCollector();
  const dirname = tempFolder();
  const { code, stderr } = await runScript(
    async (dirname) => {
      const { contextFormat, OtlpTransport, runJob } = require('spanlog');
      const { createLogger, format } = require('winston');
      const Rotating = require('winston-daily-rotate-file');
      const log = createLogger({
        levels: { fatal: 0, error: 1, audit: 2, info: 3, trace: 4 },
        format: format.combine(
          format.label({ label: 'shop' }),
          contextFormat(),
          format.printf(
            ({ label, level, message, user, trace_id }) =>
              `${label} ${level} ${user} ${trace_id} ${message}`,
          ),
        ),
        transports: [
          new Rotating({ dirname, filename: 'app-%DATE%.log', maxSize: '20k' }),
          new OtlpTransport(),
        ],
      });
      const sdk = require('spanlog/node').start({ logger: log, shutdownTimeoutMs: 10_000 });
      await runJob('import', { fields: { user: 7 } }, async () => {
        log.trace('held');
        for (let n = 0; n < 1_000; n++) log.audit('row');
        throw new Error('failed');
      }).catch(() => {});
      await sdk.shutdown();
      process.exit();
    },
    { data: dirname, env },
  );
  expect([code, stderr]).toEqual([0, '']);
  const files = fs.readdirSync(dirname).filter((name) => name.startsWith('app-'));
  const lines = files.flatMap((name) =>
    fs.readFileSync(join(dirname, name), 'utf8').trimEnd().split('\n'),
  );
  const line = (level, message) => `shop ${level} 7 ${spans[0].traceId} ${message}`;
  expect(files.length).toBeGreaterThan(1);
  expect(lines.sort()).toEqual([
    ...Array(1_000).fill(line('audit', 'row')),
    line('error', 'job completed'),
    line('trace', 'held'),
  ]);
  expect(records).toHaveLength(1_002);
  expect(records[1_000]).toMatchObject({
    body: 'held',
    severityText: 'trace',
    attributes: { label: 'shop', user: 7, replayed: true },
  });
});
