// The OTel API keeps its globals under a well-known symbol, and has no call to ask what is there.

interface Registry {
  /** Of the API copy that registered first. Only that version may register more. */
  version?: string;
  trace?: unknown;
}

function registry(): Registry | undefined {
  return (globalThis as Record<symbol, Registry | undefined>)[Symbol.for('opentelemetry.js.api.1')];
}

export function hasTracerProvider(): boolean {
  return registry()?.trace !== undefined;
}

export function twoApisMessage(): string {
  return (
    `another copy of @opentelemetry/api (${registry()?.version}) registered first, so spanlog ` +
    'cannot trace; fields and lines still work. Run "npm ls @opentelemetry/api", and upgrade or ' +
    'dedupe until one copy is left.'
  );
}
