import { isMainThread, parentPort } from 'node:worker_threads';
import { start } from './start';

// `--require` also runs in the thread of Node's module hooks, which has no parent port.
if (isMainThread || parentPort) start();
