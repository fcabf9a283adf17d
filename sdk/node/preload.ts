import { isMainThread, parentPort, workerData } from 'node:worker_threads';
import { peek } from '../base/property';
import type { StartOptions } from '../config/options';
import { listen } from '../runtime/channels';
import { announceUse } from '../runtime/first-use';
import { guarded } from '../runtime/warnings';
import { pinInheritedFlag } from './inherited-flag';
import { adoptPm2Settings, watchForLateVariables } from './late-variables';
import { startOnStandby } from './start';
import { checkRuntime } from './supported-runtime';

/** What `--import` or `--require` of `spanlog/register` and `spanlog/auto` does. */
export function preload(options: StartOptions): void {
  // `--require` also runs in the thread of Node's module hooks, which has no parent port.
  if (!isMainThread && (!parentPort || isPinoTransport())) return;
  // Even where spanlog stays off, since a child would die of the flag all the same.
  guarded("resolve spanlog's flag for child processes", pinInheritedFlag)();
  if (!checkRuntime()) return;
  if (isMainThread) guarded("read pm2's settings", adoptPm2Settings)();
  startOnStandby(options);
  // A server loads the rest as it begins to listen, so that its first request does not wait for that.
  listen('tracing:net.server.listen:asyncStart', announceUse);
  if (isMainThread) watchForLateVariables();
}

/** `pino.transport` runs in a thread of thread-stream's. Its uploads are no work of the service. */
function isPinoTransport(): boolean {
  return ['filename', 'dataBuf', 'stateBuf'].every((key) => peek(workerData, key) !== undefined);
}
