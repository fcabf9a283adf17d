import { Client, type Library, type Patcher } from '../kit';

interface Knex {
  readonly pool?: { numFree(): number; numPendingAcquires(): number };
}

const client = new Client('knex');
const patchClient = ({ prototype }: { prototype: object }, { around }: Patcher): void =>
  around<Knex>(prototype, 'acquireConnection', ({ pool }, args, invoke) =>
    client
      .wait(() => !!pool && pool.numFree() <= pool.numPendingAcquires() && {})
      .run(args, invoke),
  );

/** Knex's queries get their spans from the driver. Its pool is its own. */
export const knex: Library = {
  name: 'knex',
  kind: 'database',
  oldest: '2.5.1',
  gives: 'Spans for waits for its pool',
  files: { 'knex/lib/client.js': patchClient },
};
