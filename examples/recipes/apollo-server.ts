// Without `auto`: a plugin logs each unexpected error through your logger, `log`.
// Apollo sends any error's message to the client, unless its `formatError` hides it.
// `handle` stands for your own code.
import { ApolloServer } from '@apollo/server';
import { GraphQLError } from 'graphql';
import { setRoute } from 'spanlog';

const apollo = new ApolloServer({
  typeDefs: 'type Query { order(id: ID!): String }',
  resolvers: { Query: { order: (_, { id }) => handle(id) } },
  plugins: [
    {
      async requestDidStart() {
        setRoute('/graphql');
        return {
          async didEncounterErrors({ errors }) {
            for (const { originalError: err, path } of errors) {
              if (path && !(err instanceof GraphQLError)) log.error('resolver failed', { err });
            }
          },
        };
      },
    },
  ],
});
