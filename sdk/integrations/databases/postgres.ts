import { Client, describeSql, leaveContext, type DatabaseCall, type Library } from '../kit';

/** What postgres.js publishes of a query. One object goes to all its channels, and fills in as the query goes along. */
interface Query {
  readonly query: string | null;
  readonly database: string | null;
  readonly host: string | null;
  readonly port: number | null;
  readonly error?: unknown;
}

const client = new Client('postgres');
const calls = new WeakMap<Query, DatabaseCall>();

// Between a channel's `start` and `end`, the pool opens sockets, starts timers and sends other units' queries.
// So that part runs in no unit's context. It is a stack, since a query can open a connection.
const stepsBack: ((() => void) | undefined)[] = [];
const stepOut = (): void => void stepsBack.push(leaveContext());
const stepBack = (): void => stepsBack.pop()?.();

function onStart(message: Query): void {
  const { query, database } = message;
  const call = client.call(() => ({
    system: 'postgresql',
    database,
    ...describeSql(query, 'postgresql'),
  }));
  calls.set(message, call);
  stepOut();
}

function onSettled(message: Query): void {
  const { host, port, error } = message;
  const call = calls.get(message);
  call?.setServer({ host, port });
  call?.end(error);
}

/** postgres.js. A query's span includes its wait for a connection, which no channel reports by itself. */
export const postgres: Library = {
  name: 'postgres',
  kind: 'database',
  oldest: '4.0.0',
  gives: 'Spans for queries, also in a bundle. Drizzle gets its spans through it',
  channels: {
    'tracing:postgres:query:start': onStart,
    'tracing:postgres:query:end': stepBack,
    'tracing:postgres:query:asyncStart': onSettled,
    'tracing:postgres:connect:start': stepOut,
    'tracing:postgres:connect:end': stepBack,
  },
};
