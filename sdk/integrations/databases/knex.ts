import { Client, noteRelease, detachMethods, type Library, type Patcher } from '../kit';

interface Knex {
  /** A pool of tarn's, or an adapter around a driver's pool, which has no `pendingAcquires`. */
  readonly pool?: { readonly pendingAcquires?: readonly unknown[]; numFree(): number };
}

const client = new Client('knex');

function patchClient({ prototype }: { prototype: object }, { around, before }: Patcher): void {
  around<Knex>(prototype, 'acquireConnection', ({ pool }, args, invoke) => {
    const queue = pool?.pendingAcquires;
    // A driver's own pool is followed with that driver.
    if (!queue) return invoke();
    return client.wait(() => pool.numFree() <= queue.length && {}, pool).run(args, invoke);
  });
  before<Knex>(prototype, 'releaseConnection', ({ pool }, [connection]) => {
    if (pool) noteRelease(pool, connection);
  });
}

/** Knex's queries get their spans from the driver. Only its pool, which is the package tarn, is its own. */
export const knex: Library = {
  name: 'knex',
  kind: 'database',
  oldest: '2.5.1',
  gives:
    'Spans for waits for its pool, and `pool_held_by`. Queries get their spans from the driver',
  files: {
    'knex/lib/client.js': patchClient,
    // Either method may open a connection, and run the app's `afterCreate`, for whoever is next in line.
    'tarn/dist/Pool.js': ({ Pool }: { Pool: { prototype: object } }, patcher) =>
      detachMethods(patcher, Pool.prototype, 'acquire', 'release'),
  },
};
