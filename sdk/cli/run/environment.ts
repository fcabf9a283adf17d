/** Variables that say where, how or whether telemetry is sent, credentials among them. */
const DESTINATION =
  /^OTEL_(?:EXPORTER_OTLP_\w+|(?:TRACES|LOGS)_EXPORTER|SDK_DISABLED|(?:EXPERIMENTAL_)?CONFIG_FILE)$/;

/** The names of the shell's variables that the command does not get. */
export function replacedVariables(): string[] {
  return Object.keys(process.env).filter((name) => DESTINATION.test(name) && process.env[name]);
}

/** The shell's environment, with spanlog preloaded and all telemetry sent to the viewer at `url`. */
export function commandEnvironment(
  url: string,
  preload: string,
  journalDir: string,
): NodeJS.ProcessEnv {
  const env: NodeJS.ProcessEnv = {
    // A variable, so that it also counts where the shell preloads spanlog/register, and can be turned off.
    SPANLOG_AUTO: 'true',
    SPANLOG_JOURNAL_DIR: journalDir,
    OTEL_BSP_SCHEDULE_DELAY: '100',
    OTEL_BLRP_SCHEDULE_DELAY: '100',
    // The command's stdout is a pipe, for which its loggers would choose JSON.
    ...(process.stdout.isTTY && { LOG_FORMAT: 'pretty' }),
    ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !DESTINATION.test(name))),
    OTEL_SDK_DISABLED: 'false',
    OTEL_TRACES_EXPORTER: 'otlp',
    OTEL_LOGS_EXPORTER: 'otlp',
    OTEL_EXPORTER_OTLP_ENDPOINT: url,
    // The one encoding that the SDKs of all languages can send.
    OTEL_EXPORTER_OTLP_PROTOCOL: 'http/protobuf',
    NODE_OPTIONS: [
      // First, so that the shell's --no-enable-source-maps wins.
      '--enable-source-maps',
      process.env.NODE_OPTIONS ?? '',
      // Last, so that spanlog finds an SDK or a module resolver that the shell preloads. `--import`
      // would send a CommonJS entry through the ESM loader, which breaks hooks such as ts-node's.
      `--require "${preload.replace(/["\\]/g, '\\$&')}"`,
    ].join(' '),
  };
  // A signal's own variables win, and the app's env file would fill those that are unset.
  for (const signal of ['traces', 'logs', 'metrics']) {
    const prefix = `OTEL_EXPORTER_OTLP_${signal.toUpperCase()}`;
    env[`${prefix}_ENDPOINT`] = `${url}/v1/${signal}`;
    env[`${prefix}_PROTOCOL`] = env.OTEL_EXPORTER_OTLP_PROTOCOL;
  }
  return env;
}
