const { runScript } = require('../../support/child');

test("a key of spanlog's makes no transport throw, and a transport's own fault still reaches the caller", async () => {
  const script = () => {
    const { createLogger, format, Transport } = require('winston');
    const written = [];
    const strictly = (info) => {
      const unknown = Object.keys(info).find((key) => key !== 'level' && key !== 'message');
      if (unknown) throw new Error(`no column ${unknown}`);
      return info.message;
    };
    const transports = {
      log: () => new Transport({ log: (info, done) => done(null, written.push(strictly(info))) }),
      format: () =>
        new Transport({
          format: format.printf(strictly),
          log: (info, done) => done(null, written.push(info[Symbol.for('message')])),
        }),
    };
    require('spanlog').runJob('write', () => {
      for (const [name, make] of Object.entries(transports)) {
        const logger = createLogger({ transports: [make()] });
        try {
          logger.info(name);
          logger.info('refused', { own: 1 });
        } catch (error) {
          written.push(error.message);
        }
      }
    });
    console.log(JSON.stringify({ written }));
  };
  const env = { OTEL_TRACES_EXPORTER: 'none', OTEL_LOGS_EXPORTER: 'none' };
  for (const flags of [[], ['--require', 'spanlog/auto']]) {
    const { lines } = await runScript(script, { flags, env });
    expect(lines).toContainEqual({ written: ['log', 'no column own', 'format', 'no column own'] });
  }
});
