import type { Context } from '@opentelemetry/api';
import { scopeOf } from '../../context/scope';
import { DatabaseCall } from './call';
import type { PoolHolders } from './pool-holders';

/** A call that asks for a connection, from a pool or from the server itself. */
export class ConnectionRequest extends DatabaseCall {
  #isWaiting = false;
  /** Unset as the request ends. */
  #holders: PoolHolders | undefined;

  constructor(context: Context, holders?: PoolHolders) {
    super(context);
    this.#holders = holders;
  }

  /** Counts the time from now to the end in the unit's `pool_wait_ms`. */
  countPoolWait(): void {
    this.#isWaiting = true;
    scopeOf(this.context).unit?.calls.startPoolWait(this.#holders);
  }

  protected override get needsEnd(): boolean {
    return super.needsEnd || this.#isWaiting || this.#holders !== undefined;
  }

  override end(error?: unknown, connection?: unknown): void {
    if (!this.needsEnd) return;
    const { unit } = scopeOf(this.context);
    if (this.#isWaiting) unit?.calls.endPoolWait(this.#holders, Boolean(error));
    // The query that needed this connection is never sent, so no other span counts its failure.
    if (error) unit?.calls.fail('db');
    else this.#holders?.add(connection, unit);
    this.#isWaiting = false;
    this.#holders = undefined;
    super.end(error);
  }
}
