const { runScript } = require('../../support/child');

test("a format that runs in a replay knows a date by its constructor, and gets the call's time", async () => {
  const script = () => {
    const { createLogger, format, transports } = require('winston');
    const real = Date;
    const describe = format.printf(({ message, due }) =>
      JSON.stringify({ message, isDate: due.constructor === Date, now: Date.now(), text: Date() }),
    );
    const logger = createLogger({ format: describe, transports: [new transports.Console()] });
    require('spanlog').runJob('bill', () => {
      const { now } = Date;
      Date.now = () => 86_400_000 * 100;
      logger.debug('held', { due: new Date() });
      Date.now = now;
      logger.error('failed', { due: new Date() });
    });
    console.log(JSON.stringify({ isRestored: Date === real && new Date().constructor === real }));
  };
  const env = { OTEL_TRACES_EXPORTER: 'none', OTEL_LOGS_EXPORTER: 'none' };
  const { lines } = await runScript(script, { flags: ['--require', 'spanlog/auto'], env });
  expect(lines[0]).toEqual({
    message: 'held',
    isDate: true,
    now: 86_400_000 * 100,
    text: expect.stringContaining(' 1970 '),
  });
  expect(lines).toContainEqual({ isRestored: true });
});
