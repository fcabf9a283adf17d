import { activeContext } from '../../otel/active-context';
import { reportFault } from '../../runtime/warnings';
import { DatabaseCall, type Server, type Statement } from './call';
import { isWrapped } from './patcher';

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
      const statement = describe();
      if (statement) call.startStatement(statement);
    });
  }

  /** A request for a pool's connection. It has a span only if `describe` finds that it has to wait. */
  wait(describe: () => Partial<Server> | false): DatabaseCall {
    return this.#begin(new DatabaseCall(activeContext()), (call) => {
      const server = describe();
      if (server) call.startWait(`${this.library}-pool.connect`, server);
    });
  }

  #begin(call: DatabaseCall, start: (call: DatabaseCall) => void): DatabaseCall {
    try {
      if (call.mayHaveSpan && !this.#methods.some(([owner, name]) => isWrapped(owner, name)))
        start(call);
    } catch (fault) {
      reportFault(`trace a call of ${this.library}`, fault);
    }
    return call;
  }
}
