// Lines in the Elastic Common Schema.
import { ecsFields, ecsStringify } from '@elastic/ecs-winston-format';
import { createLogger } from 'spanlog';
import { format, transports } from 'winston';

const ecsNames = format(({ timestamp, trace_id, span_id, trace_flags, error, ...info }) => {
  const { stack, ...parts } = (error ?? {}) as { stack?: string };
  return {
    ...info,
    '@timestamp': timestamp,
    'trace.id': trace_id,
    'span.id': span_id,
    error: error && { ...parts, stack_trace: stack },
  };
});
const ecs = format.combine(ecsFields({ convertReqRes: true }), ecsNames(), ecsStringify());
const log = createLogger({ transports: [new transports.Console({ format: ecs })] });
