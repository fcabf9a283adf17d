import {
  Client,
  createPatcher,
  describeSql,
  peek,
  runIn,
  type DatabaseCall,
  type Library,
  type Patcher,
} from '../kit';

interface Pool {
  readonly idleCount: number;
  readonly waitingCount: number;
}

const client = new Client('pg');

function patchClient({ prototype }: { prototype: object }, { around }: Patcher): void {
  client.yieldsAt(prototype, 'query');
  around<Record<string, unknown>>(prototype, 'query', (self, args, invoke) => {
    const [query] = args;
    const call = client.call(() => {
      // pg-query-stream keeps its text in a cursor.
      const text = peek(query, 'text') ?? peek(peek(query, 'cursor'), 'text') ?? query;
      const { host, port, database } = self;
      return { system: 'postgresql', host, port, database, ...describeSql(text, 'postgresql') };
    });
    if (typeof peek(query, 'submit') === 'function') return submit(call, args, invoke);
    const callback = peek(query, 'callback');
    if (typeof callback === 'function') {
      // The app may use its object again.
      args[0] = Object.create(Object.getPrototypeOf(query) as object, {
        ...Object.getOwnPropertyDescriptors(query),
        callback: { value: undefined, writable: true },
      });
      if (!args.some((each) => typeof each === 'function')) args[2] = callback;
    }
    return call.run(args, invoke);
  });
}

const patchPool = ({ prototype }: { prototype: object }, { around }: Patcher): void =>
  around<Pool>(prototype, 'connect', (pool, args, invoke) =>
    client
      .wait(() => pool.idleCount <= pool.waitingCount && { system: 'postgresql' })
      .run(args, invoke),
  );

// OTel's instrumentation is not used in its place: it throws on a frozen query, and puts the server's message,
// which quotes values, in the span's status.
export const pg: Library = {
  name: 'pg',
  kind: 'database',
  oldest: '8.7.3',
  gives: 'Spans for queries, cursors and waits for the pool',
  files: { 'pg/lib/client.js': patchClient, 'pg-pool/index.js': patchPool },
};

const HANDLERS = ['DataRow', 'PortalSuspended', 'CommandComplete', 'ReadyForQuery', 'Error'];

/** A cursor, stream or Query. pg tells it of each message, and a listener of ours would hide an unhandled error. */
function submit(call: DatabaseCall, args: unknown[], invoke: () => unknown): unknown {
  const { around, undo } = createPatcher('pg');
  HANDLERS.forEach((message) =>
    around(args[0], `handle${message}`, (_, [first], handle) => {
      if (message === 'Error' || message === 'ReadyForQuery') {
        undo();
        call.end(message === 'Error' ? first : undefined);
      }
      return runIn(call.context, handle);
    }),
  );
  return call.attempt(invoke);
}
