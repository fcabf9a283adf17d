// GraphQL catches what a resolver throws, and the server answers 200. Version 17 publishes each execution on a
// channel. In version 16, `execute` is given the operation, and every error of a field passes `locatedError`.
import { activeUnit, addFoundField, notePartialError, peek, type Library } from '../kit';

export interface ExecutionArgs {
  readonly document?: { readonly definitions: readonly Definition[] };
  readonly operationName?: string | null;
}

interface Definition {
  /** Only an operation has this, and a fragment does not. */
  readonly operation?: string;
  readonly name?: { readonly value: string };
}

/** How GraphQL's own errors begin when a resolver has returned a value that does not fit the schema. */
const BAD_RESULT = /^(?:(?:\w+|Enum "\w+") cannot represent|Expected Iterable|Abstract type) /;

export const graphql: Library = {
  name: 'graphql',
  kind: 'framework',
  oldest: '16.0.0',
  gives: "The operation's type and name, and [a resolver's error](graphql.md)",
  channels: {
    'tracing:graphql:execute:start': noteOperation,
    'tracing:graphql:subscribe:start': noteOperation,
    // The first has the result of an execution that had nothing to wait for, and the second of any other.
    'tracing:graphql:execute:end': noteResult,
    'tracing:graphql:execute:asyncEnd': noteResult,
  },
  files: {
    'graphql/execution/execute.js': (exports, { before }) =>
      before(exports, 'execute', (_self, [args]) => noteOperation(args as ExecutionArgs)),
    'graphql/error/locatedError.js': (exports, { before }) =>
      before(exports, 'locatedError', (_self, [thrown, , path]) => path && noteError(thrown)),
  },
};

/** A request that runs several operations, as a batch does, is named after the first. */
export function noteOperation(args: ExecutionArgs | undefined): void {
  const unit = activeUnit();
  if (!unit?.work || unit.fields.byName.get('graphql.operation.type')?.remote === false) return;
  const wanted = args?.operationName ?? undefined;
  const found = args?.document?.definitions.find(
    ({ operation, name }) => operation && (wanted === undefined || name?.value === wanted),
  );
  if (found) addFoundField(unit, 'graphql.operation.type', found.operation);
  if (found?.name) addFoundField(unit, 'graphql.operation.name', found.name.value);
}

/** An error with no path is about the request, such as a variable of the wrong type, and no resolver has thrown it. */
export function noteResult({ result }: { readonly result?: unknown }): void {
  const errors = peek(peek(result, 'initialResult') ?? result, 'errors');
  if (Array.isArray(errors)) for (const error of errors) if (peek(error, 'path')) noteError(error);
}

function noteError(thrown: unknown): void {
  const unit = activeUnit();
  if (!unit) return;
  // GraphQL wraps what was thrown in an error that has the field's path.
  let error = thrown;
  while (isGraphQLError(error) && peek(error, 'path') && peek(error, 'originalError'))
    error = peek(error, 'originalError');
  if (!isGraphQLError(error) || blamesServer(error)) notePartialError(unit, error);
}

/** By its tag, since a subclass has a name of its own and an app may have two copies of the class. */
function isGraphQLError(error: unknown): boolean {
  return peek(error, Symbol.toStringTag) === 'GraphQLError';
}

/** A GraphQLError that a resolver throws is an answer to the client, unless it says otherwise. */
function blamesServer(error: unknown): boolean {
  const extensions = peek(error, 'extensions');
  return (
    peek(extensions, 'code') === 'INTERNAL_SERVER_ERROR' ||
    Number(peek(peek(extensions, 'http'), 'status')) >= 500 ||
    BAD_RESULT.test(String(peek(error, 'message')))
  );
}
