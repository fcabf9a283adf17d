/* eslint-disable @typescript-eslint/no-require-imports */
import { statSync } from 'node:fs';

// The packages that are loaded only when they are first used. Each name is written out in a
// `require`, so that bundlers find it.

const LOADERS = {
  core: () => require('@opentelemetry/core') as typeof import('@opentelemetry/core'),
  resources: () => require('@opentelemetry/resources') as typeof import('@opentelemetry/resources'),
  b3: () =>
    require('@opentelemetry/propagator-b3') as typeof import('@opentelemetry/propagator-b3'),
  sdkNode: () => require('@opentelemetry/sdk-node') as typeof import('@opentelemetry/sdk-node'),
  sdkTrace: () => require('@opentelemetry/sdk-trace') as typeof import('@opentelemetry/sdk-trace'),
  sdkLogs: () => require('@opentelemetry/sdk-logs') as typeof import('@opentelemetry/sdk-logs'),
  protobuf: () => require('protobufjs') as typeof import('protobufjs'),
  'traces http/json': () => require('@opentelemetry/exporter-trace-otlp-http') as Exporters,
  'traces http/protobuf': () => require('@opentelemetry/exporter-trace-otlp-proto') as Exporters,
  'traces grpc': () => require('@opentelemetry/exporter-trace-otlp-grpc') as Exporters,
  'logs http/json': () => require('@opentelemetry/exporter-logs-otlp-http') as Exporters,
  'logs http/protobuf': () => require('@opentelemetry/exporter-logs-otlp-proto') as Exporters,
  'logs grpc': () => require('@opentelemetry/exporter-logs-otlp-grpc') as Exporters,
};

type Exporters = Partial<
  Record<'OTLPTraceExporter' | 'OTLPLogExporter', new (config: { url: string }) => object>
>;
type Packages = { [Name in keyof typeof LOADERS]: ReturnType<(typeof LOADERS)[Name]> };

const loaded: Partial<Packages> = {};

export function loadPackage<Name extends keyof Packages>(name: Name): Packages[Name] {
  // If the last `stat` in this process found a pipe, Node 20's `require` stops following symbolic
  // links. In a pnpm layout, a package would then miss its dependencies or load them twice.
  if (!loaded[name]) statSync('/', { throwIfNoEntry: false });
  return (loaded[name] ??= LOADERS[name]() as Packages[Name]);
}
