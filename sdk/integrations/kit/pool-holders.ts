// Who has each pool's connections. A unit that starves for one lists them on its line, as `pool_held_by`.
import { isObject } from '../../base/property';
import type { HeldPool } from '../../context/call-totals';
import type { Unit, Work } from '../../context/unit';
import { guarded } from '../../runtime/warnings';

/** Past this many connections of one pool, later holders are not listed. The oldest are those that leak. */
const MAX_HOLDERS = 1_000;
const MAX_GROUPS = 10;

interface Holder {
  readonly unit: Unit | undefined;
  /** Names a job or a gRPC call after its end. An HTTP request's is not kept, since it would keep the request's body. */
  readonly work: Work | undefined;
  readonly since: number;
}

export class PoolHolders implements HeldPool {
  /** By connection, oldest first. */
  readonly #holders = new Map<unknown, Holder>();

  add(connection: unknown, unit: Unit | undefined): void {
    if (!isObject(connection) || this.#holders.size >= MAX_HOLDERS) return;
    const work = unit?.work?.method === undefined ? unit?.work : undefined;
    this.#holders.set(connection, { unit, work, since: performance.now() });
  }

  remove(connection: unknown): void {
    this.#holders.delete(connection);
  }

  /** One entry for each route or job, with ended units apart from open ones. Those with the most connections come first. */
  heldBy(): object[] {
    const groups = new Map<string, { count: number; [key: string]: unknown }>();
    for (const holder of this.#holders.values()) {
      const { unit, since } = holder;
      const name = nameOf(holder);
      const ended = unit && unit.ending !== undefined;
      const key = JSON.stringify([name, ended]);
      const group = groups.get(key) ?? {
        ...name,
        count: 0,
        oldest_ms: Math.round(performance.now() - since),
        trace_id: unit?.span?.spanContext().traceId,
        ended,
      };
      group.count++;
      groups.set(key, group);
    }
    return [...groups.values()].sort((a, b) => b.count - a.count).slice(0, MAX_GROUPS);
  }
}

/** The keys that name the holder on its own summary line. Code outside any unit has none. */
const nameOf = guarded("name a pool's holder", ({ unit, work }: Holder): object => {
  const summary = (unit?.work ?? work)?.describe();
  return {
    'http.route': unit?.route(),
    'job.name': summary?.['job.name'],
    'rpc.method': summary?.['rpc.method'],
  };
});

const pools = new WeakMap<object, PoolHolders>();

export function holdersOf(pool: object): PoolHolders {
  let holders = pools.get(pool);
  if (!holders) pools.set(pool, (holders = new PoolHolders()));
  return holders;
}

/** Call it as a connection goes back to its pool, or is thrown away. */
export function noteRelease(pool: object, connection: unknown): void {
  pools.get(pool)?.remove(connection);
}
