// The items that make inventory misbehave, for examples/incidents.mjs.
import { setTimeout as sleep } from 'node:timers/promises';
import { withSpan } from 'spanlog';

const { SUPPLIER_URL } = process.env;
const labels = [];

/** The shop's image has no pg, so only these incidents load it. */
async function beginTransaction() {
  const { pool } = await import('./stock-pool.mjs');
  const connection = await pool.connect();
  await connection.query('BEGIN');
  return connection;
}

const FAULTS = {
  urn: () => withSpan('count by hand', () => sleep(700)),
  cosy: () => withSpan('wait for the warehouse', () => new Promise(() => {})),
  samovar: function polish() {
    for (const end = Date.now() + 2_000; Date.now() < end;);
  },
  async crate() {
    while (labels.length < 1_000) await sleep(20, labels.push(Array(50_000).fill(0)));
  },
  // It never commits or releases, and answers 200.
  whisk: beginTransaction,
  mug: async () => (await beginTransaction()).release(),
  // It retries at once, and then goes on without an answer.
  async filter() {
    for (let tries = 0; tries < 25; tries++) await fetch(`${SUPPLIER_URL}/busy`);
  },
  sieve: () => fetch(`${SUPPLIER_URL}/silent`),
  leaves(log) {
    for (let leaf = 0; leaf < 1_000; leaf++) log.warn(`leaf ${leaf} is not in the cache`);
  },
};

export const misbehave = (sku, log) => Object.hasOwn(FAULTS, sku) && FAULTS[sku](log);
