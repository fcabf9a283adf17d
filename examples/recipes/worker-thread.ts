// The parent posts `{ file, carrier: injectCarrier() }`. The worker flushes before it answers, since
// what it has queued is lost if it is terminated or its parent exits.
// `handle` stands for your own code.
import { parentPort } from 'node:worker_threads';
import { runJob } from 'spanlog';
import { start } from 'spanlog/node';

const sdk = start({ serviceName: 'thumbnails' });

parentPort?.on('message', async ({ file, carrier }) => {
  const answer = await runJob('resize', { carrier }, async () => handle(file)).then(
    (result) => ({ result }),
    (error) => ({ error }),
  );
  await sdk.flush();
  parentPort?.postMessage(answer);
});
