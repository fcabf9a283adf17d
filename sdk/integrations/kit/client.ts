import { SpanKind } from '@opentelemetry/api';
import { activeContext } from '../../otel/active-context';
import { reportFault } from '../../runtime/warnings';
import { DatabaseCall, type Server, type Statement } from './call';
import { ConnectionRequest } from './connection-request';
import { isWrapped } from './patcher';
import { holdersOf } from './pool-holders';

/** One database library, which makes a `DatabaseCall` of each of its calls. */
export class Client {
  readonly #methods: [owner: object, name: string][] = [];

  constructor(private readonly library: string) {}

  /** Leaves the library's spans to an instrumentation of the app's that wraps this method, now or later. */
  yieldsAt(owner: object, name: string): void {
    if (!this.#methods.some(([known]) => known === owner)) this.#methods.push([owner, name]);
  }

  /** A call in the caller's context. It has a span only if `describe` gives a statement. */
  call(describe: () => (Server & Statement) | undefined, context = activeContext()): DatabaseCall {
    return this.#begin(new DatabaseCall(context), (call) => {
      const statement = this.#makesSpan(call) && describe();
      if (statement) call.startStatement(statement);
    });
  }

  /** An attempt to reach a server. It has a span only if `describe` finds that there is no connection yet. */
  connect(describe: () => Server | false): DatabaseCall {
    return this.#begin(new ConnectionRequest(activeContext()), (call) => {
      const server = this.#makesSpan(call) && describe();
      if (server) call.startWait(`${this.library}.connect`, server, SpanKind.CLIENT);
    });
  }

  /**
   * A request for a pool's connection. It has a span, and counts in `pool_wait_ms`, only if `describe` finds that it
   * has to wait. Give `pool` to have the caller listed in `pool_held_by`, until `noteRelease` is called.
   */
  wait(describe: () => Partial<Server> | false, pool?: object): DatabaseCall {
    return this.#begin(new ConnectionRequest(activeContext(), pool && holdersOf(pool)), (call) => {
      const server = describe();
      if (!server) return;
      call.countPoolWait();
      if (this.#makesSpan(call)) call.startWait(`${this.library}-pool.connect`, server);
    });
  }

  #makesSpan(call: DatabaseCall): boolean {
    return call.mayHaveSpan && !this.#methods.some(([owner, name]) => isWrapped(owner, name));
  }

  /** A fault in `start` must not reach the app, whose call goes on without a span. */
  #begin<Call extends DatabaseCall>(call: Call, start: (call: Call) => void): Call {
    try {
      start(call);
    } catch (fault) {
      reportFault(`trace a call of ${this.library}`, fault);
    }
    return call;
  }
}
