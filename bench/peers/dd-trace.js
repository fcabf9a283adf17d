// Loaded with --require. dd-trace as it comes, but for everything that it would send beside its traces.
Object.assign(process.env, {
  DD_TRACE_AGENT_URL: process.env.OTEL_EXPORTER_OTLP_ENDPOINT,
  DD_INSTRUMENTATION_TELEMETRY_ENABLED: 'false',
  DD_REMOTE_CONFIGURATION_ENABLED: 'false',
  DD_CRASHTRACKING_ENABLED: 'false',
  DD_TRACE_STARTUP_LOGS: 'false',
  DD_TRACE_FLUSH_INTERVAL: '200',
});
// It reads OpenTelemetry's variables too, and must not take them for its own.
for (const name in process.env) if (name.startsWith('OTEL_')) delete process.env[name];

require('dd-trace').init({ logInjection: true });

// It has no public flush, so a slice waits for its next one. Waiting takes no CPU time.
module.exports = { flush: () => require('node:timers/promises').setTimeout(300) };
