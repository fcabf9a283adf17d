// The platform may freeze the process once the handler returns, so it flushes first. If the collector
// is away, the telemetry waits for a later call. The lines are on stdout by then.
// `handle` stands for your own code.
import { runJob } from 'spanlog';
import { start } from 'spanlog/node';

const sdk = start({ serviceName: 'checkout', shutdownTimeoutMs: 2_000 });

export async function handler(event: { headers?: Record<string, string> }) {
  try {
    return await runJob('checkout', { carrier: event.headers, trusted: false }, () =>
      handle(event),
    );
  } finally {
    await sdk.flush();
  }
}
