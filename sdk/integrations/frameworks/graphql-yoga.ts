// Yoga has an executor of its own, so it gets a plugin. Its server class is made by a function of an ES module,
// which cannot be wrapped. But the constructor sets `graphqlEndpoint` just before it lists its plugins, and that
// setter is on the prototype. test/integrations/graphql.test.js fails if Yoga changes this.
import { guarded, type Library, type Patcher } from '../kit';
import { noteOperation, noteResult, type ExecutionArgs } from './graphql';

const AFTER = { onExecuteDone: guarded('follow GraphQL', noteResult) };
const onOperation = guarded('follow GraphQL', noteOperation);

const PLUGIN = {
  onExecute({ args }: { args: ExecutionArgs }) {
    onOperation(args);
    return AFTER;
  },
  onSubscribe: ({ args }: { args: ExecutionArgs }) => onOperation(args),
};

export const graphqlYoga: Library = {
  name: 'graphql-yoga',
  kind: 'framework',
  oldest: '5.21.0',
  gives: "The operation's type and name, and [a resolver's error](graphql.md)",
  esm: true,
  files: { 'graphql-yoga/esm/server.js': patchServer, 'graphql-yoga/cjs/server.js': patchServer },
};

function patchServer(
  { YogaServer }: { YogaServer: { prototype: object } },
  patcher: Patcher,
): void {
  const { prototype } = YogaServer;
  const original = Object.getOwnPropertyDescriptor(prototype, 'graphqlEndpoint');
  if (!original?.set) return;
  Object.defineProperty(prototype, 'graphqlEndpoint', {
    set(this: { plugins?: unknown }, endpoint: string) {
      if (this.plugins === undefined) addPluginOnceListed(this);
      original.set!.call(this, endpoint);
    },
  });
  patcher.onUndo(() => void Object.defineProperty(prototype, 'graphqlEndpoint', original));
}

/** The plugin goes first, so that it sees an error before Yoga masks it. */
function addPluginOnceListed(server: object): void {
  Object.defineProperty(server, 'plugins', {
    configurable: true,
    set: (plugins: unknown[]) =>
      void Object.defineProperty(server, 'plugins', {
        value: [PLUGIN, ...plugins],
        writable: true,
      }),
  });
}
