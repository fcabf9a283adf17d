const { startNode } = require('../support/child');
const { startCollector } = require('../support/collector');
const { exceptionsOf } = require('../support/sdk');
const { startPostgres } = require('./neighbours');

let postgres;
beforeAll(async () => (postgres = await startPostgres()), 300_000);
afterAll(() => postgres?.stop());

const APP = `import { run } from './test/interop/pg-app.mjs';`;
const START = `import { PgInstrumentation } from '@opentelemetry/instrumentation-pg'; import { start } from 'spanlog/node';
  start({ instrumentations: [new PgInstrumentation()] });`;

test.each([
  ['start() after pg is imported', [], `${APP} ${START} await run();`],
  [
    'start() before pg is imported',
    [],
    `${START} await (await import('./test/interop/pg-app.mjs')).run();`,
  ],
  ['spanlog/register', ['--import', 'spanlog/register'], `${APP} await run();`],
])(
  'in ESM with %s, queries on a pool of one have their own fields, and an error stays private',
  async (_, flags, source) => {
    const { env, spans, requests } = await startCollector();
    env.DATABASE_URL = `postgres://postgres:hunter2@${postgres.host}:${postgres.port}/postgres`;
    env.SPANLOG_INSTRUMENTATIONS = '@opentelemetry/instrumentation-pg';
    const { code, lines, stdout, stderr } = await startNode(
      [...flags, '--input-type=module', '-e', source],
      { env },
    ).done;
    expect({ code, stderr }).toMatchObject({ code: 0 });

    const queries = spans.filter(({ attributes }) => /^insert/.test(attributes['db.query.text']));
    expect(queries).toHaveLength(21);
    for (const { attributes, parentSpanId } of queries) {
      expect(attributes).toMatchObject({
        table: 'users',
        user_id: Number(attributes['db.query.text'].split(' ').at(-1)),
      });
      expect(spans.find(({ spanId }) => spanId === parentSpanId)).toMatchObject({
        name: 'repository',
        attributes: { user_id: attributes.user_id },
      });
    }
    expect(
      lines.filter(({ message, id, user_id }) => message === 'inserted' && id === user_id),
    ).toHaveLength(20);

    const [failure, ...others] = lines.filter(({ error }) => error);
    expect([failure, others]).toMatchObject([
      {
        user_id: 7,
        table: 'users',
        error: {
          type: 'DatabaseError',
          code: '23505',
          constraint: 'one_each',
          path: 'service/repository',
        },
      },
      [],
    ]);
    // The instrumentation adds a note of its own to the query's span, with no error and no stack.
    const stacks = exceptionsOf(spans).filter(
      ({ attributes }) => attributes['exception.stacktrace'],
    );
    expect(stacks).toMatchObject([{ attributes: { 'error.code': '23505' } }]);
    const { trace_id, request_id } = failure;
    expect(JSON.parse(stderr)).toEqual({
      type: 'about:blank',
      title: 'Internal Server Error',
      status: 500,
      trace_id,
      request_id,
    });
    expect(stdout + JSON.stringify(requests)).not.toContain('hunter2');
  },
);
