// Run with: node --import spanlog/register examples/inventory/main.mjs
import express from 'express';
import { createLogger } from 'spanlog';
import { listen } from '../listen.mjs';
import { misbehave } from './faults.mjs';

const log = createLogger();
const app = express();

// The shop's bug is here, in a service that answers 200: it hands out a shard whatever its state.
app.get('/shards/:sku', async (req, res) => {
  const place =
    req.params.sku === 'kettle' ? { shard: 2, state: 'migrating' } : { shard: 1, state: 'ready' };
  log.debug('picked shard', place);
  await misbehave(req.params.sku, log);
  res.json({ shard: place.shard });
});

listen(app, 8082);
