// The shell's settings must not steer a test, or send its telemetry anywhere.
for (const name of Object.keys(process.env)) {
  if (/^(OTEL_|SPANLOG_|LOG_|FORCE_COLOR$|NO_COLOR$|(https?|grpc)_proxy$)/i.test(name))
    delete process.env[name];
}
