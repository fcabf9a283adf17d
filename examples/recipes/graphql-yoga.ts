// Without `auto`: Yoga logs each error that it hides from the client through your logger, `log`.
// `handle` stands for your own code.
import { createServer } from 'node:http';
import { createSchema, createYoga } from 'graphql-yoga';
import { setRoute } from 'spanlog';

const yoga = createYoga({
  schema: createSchema({
    typeDefs: 'type Query { order(id: ID!): String }',
    resolvers: { Query: { order: (_, { id }) => handle(id) } },
  }),
  plugins: [{ onRequestParse: () => void setRoute('/graphql') }],
  logging: {
    debug() {},
    info: (text) => log.info(text),
    warn: (text) => log.warn(text),
    // Yoga calls this for each error that it hides from the client.
    error: (err) => log.error('resolver failed', { err: err.originalError ?? err }),
  },
});
const server = createServer(yoga);
