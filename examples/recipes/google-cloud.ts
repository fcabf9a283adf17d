// Lines with the keys by which Google Cloud Logging finds their severity and their trace.
import { createLogger } from 'spanlog';
import { format } from 'winston';

const SEVERITY = { fatal: 'CRITICAL', error: 'ERROR', warn: 'WARNING', info: 'INFO', http: 'INFO' };
const traces = `projects/${process.env.GOOGLE_CLOUD_PROJECT}/traces`;

const google = format((info) => {
  info.severity = SEVERITY[info.level] ?? 'DEBUG';
  info.time = info.timestamp;
  if (info.trace_id) {
    info['logging.googleapis.com/trace'] = `${traces}/${info.trace_id}`;
    info['logging.googleapis.com/spanId'] = info.span_id;
    info['logging.googleapis.com/trace_sampled'] = Number(`0x${info.trace_flags}`) % 2 === 1;
  }
  return info;
});
const log = createLogger({ format: format.combine(google(), format.json()) });
