/** `pool` is a wait for a connection of a database's pool. */
export type CallKind = 'db' | 'http' | 'pool';

/** `ms` has each call's start taken off and its end added, so it needs no list of the open calls. */
type Total = { calls: number; open: number; failed: number; ms: number };

/** A pool of connections, which can say who has them now. */
export interface HeldPool {
  heldBy(): readonly object[];
}

/** How many calls a unit has made to databases and over HTTP, how long they took, and how many failed. */
export class CallTotals {
  #db: Total | undefined;
  #http: Total | undefined;
  #pool: (Total & { awaited?: HeldPool | undefined; heldBy?: readonly object[] }) | undefined;

  open(kind: CallKind, at: number): void {
    const total = this.#totalOf(kind);
    total.calls++;
    total.open++;
    total.ms -= at;
  }

  close(kind: CallKind, at: number): void {
    const total = this.#totalOf(kind);
    total.open--;
    total.ms += at;
  }

  fail(kind: 'db' | 'http'): void {
    this.#totalOf(kind).failed++;
  }

  startPoolWait(pool: HeldPool | undefined): void {
    this.open('pool', performance.now());
    this.#pool!.awaited = pool;
  }

  /** After a failed wait the holders are read at once, since they may have let go by the time that the unit ends. */
  endPoolWait(pool: HeldPool | undefined, hasFailed: boolean): void {
    this.close('pool', performance.now());
    if (hasFailed && pool) this.#pool!.heldBy = pool.heldBy();
  }

  /** Who has the connections that the unit is waiting for, or who had them when it gave up waiting. */
  poolHeldBy(): readonly object[] | undefined {
    const pool = this.#pool;
    const holders = (pool?.open && pool.awaited?.heldBy()) || pool?.heldBy;
    return holders?.length ? holders : undefined;
  }

  /** The keys for a summary line, without those that are zero. A call that is still open counts with its time so far. */
  describe(): Record<string, number | undefined> | undefined {
    const db = this.#db;
    const http = this.#http;
    const pool = this.#pool;
    if (!db && !http && !pool) return undefined;
    const now = performance.now();
    const keys: Record<string, number | undefined> = {};
    if (db?.calls) {
      keys.db_calls = db.calls;
      keys.db_ms = timeOf(db, now);
    }
    if (db?.failed) keys.db_failed = db.failed;
    if (pool) keys.pool_wait_ms = timeOf(pool, now) || undefined;
    if (http) {
      keys.http_calls = http.calls;
      keys.http_ms = timeOf(http, now);
    }
    if (http?.failed) keys.http_failed = http.failed;
    return keys;
  }

  #totalOf(kind: CallKind): Total {
    if (kind === 'pool') return (this.#pool ??= zero());
    return kind === 'db' ? (this.#db ??= zero()) : (this.#http ??= zero());
  }
}

const zero = (): Total => ({ calls: 0, open: 0, failed: 0, ms: 0 });

const timeOf = ({ ms, open }: Total, now: number): number =>
  Math.round((ms + open * now) * 1_000) / 1_000;
