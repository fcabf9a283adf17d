// spanlog builds OTel's tracer and logger providers itself, as NodeSDK would. Loading NodeSDK also loads
// every exporter and the metrics SDK, which took a third of the start-up. It is used only for what needs it.
import {
  createNoopLogger,
  logs,
  metrics,
  propagation,
  ProxyTracerProvider,
  trace,
  type LoggerProvider,
  type TracerProvider,
} from '@opentelemetry/api';
import type { Instrumentation } from '@opentelemetry/instrumentation';
import type { Resource } from '@opentelemetry/resources';
import { once } from '../base/once';
import type { Undo } from '../base/patch';
import type { Config } from '../config/config';
import { loadPackage } from '../export/late-packages';
import type { Pipelines } from '../export/pipelines';
import { sendMetricsThrough } from '../export/send/exporter-internals';
import { idGenerator } from '../otel/ids';
import { onFirstUse } from '../runtime/first-use';
import { withOtelVariables } from '../runtime/runtime';
import { guarded } from '../runtime/warnings';
import { createPropagator } from './propagators';
import { createSampler } from './sampler';
import { exportingProcessor } from './span-processor';

/** At OTel's default of 128, a full context would crowd out the instrumentation's attributes. */
const ATTRIBUTE_COUNT = 512;

interface Providers {
  readonly tracers: TracerProvider & Provider;
  readonly loggers: LoggerProvider & Provider;
}

interface Provider {
  forceFlush?(): Promise<void>;
  shutdown(): Promise<void>;
}

/** Builds and registers OTel's providers. Returns a function that stops them. */
export function startOwnSdk(
  config: Config,
  resource: Resource,
  pipelines: Pipelines | undefined,
  instrumentations: Instrumentation[],
): () => Promise<unknown> {
  const { variables } = config.otel;
  const needsNodeSdk =
    pipelines?.metrics !== undefined || instrumentations.length > 0 || variables.OTEL_LOG_LEVEL;
  const started = needsNodeSdk ? [startNodeSdk(config, resource, pipelines, instrumentations)] : [];
  // With the SDK disabled nothing is traced or sent, but fields still travel.
  propagation.setGlobalPropagator(createPropagator(config));
  let stopWaiting: Undo | undefined;
  if (pipelines) {
    const providers = once(
      guarded("load OTel's SDK", () => {
        const made = createProviders(config, pipelines);
        started.push(made.tracers, made.loggers);
        return made;
      }),
    );
    registerStandIns(providers);
    stopWaiting = onFirstUse(providers);
  }
  return () => {
    stopWaiting?.();
    const stopped = Promise.all(started.map((each) => each.shutdown()));
    for (const api of [trace, logs, propagation, ...(pipelines?.metrics ? [metrics] : [])])
      api.disable();
    return stopped;
  };
}

/** Starts metrics, the app's instrumentations and OTel's own diagnostics, and nothing else. */
function startNodeSdk(
  { otel }: Config,
  resource: Resource,
  pipelines: Pipelines | undefined,
  instrumentations: Instrumentation[],
): Provider {
  const { NodeSDK } = loadPackage('sdkNode');
  return withOtelVariables({ ...otel.variables, OTEL_LOGS_EXPORTER: 'none' }, () => {
    const sdk = new NodeSDK({
      resource,
      autoDetectResources: false,
      contextManager: null as never,
      textMapPropagator: null,
      instrumentations,
      spanProcessors: [],
      metricReaders: pipelines?.metrics ? undefined : [],
    });
    if (pipelines?.metrics) sendMetricsThrough(pipelines.metrics, sdk);
    sdk.start();
    return sdk;
  });
}

/** Registers providers that load the real ones when they are first needed. If that fails, they do nothing. */
function registerStandIns(load: () => Providers | undefined): void {
  const tracers: TracerProvider & Provider = {
    getTracer: (...args) => (load()?.tracers ?? new ProxyTracerProvider()).getTracer(...args),
    ...lifecycleOf(() => load()?.tracers),
  };
  const loggers: LoggerProvider & Provider = {
    getLogger: (...args) => load()?.loggers.getLogger(...args) ?? createNoopLogger(),
    ...lifecycleOf(() => load()?.loggers),
  };
  trace.setGlobalTracerProvider(tracers);
  logs.setGlobalLoggerProvider(loggers);
}

/** Wrappers for serverless functions call these on whichever provider is registered. */
function lifecycleOf(load: () => Provider | undefined): Provider {
  return {
    forceFlush: async () => load()?.forceFlush?.(),
    shutdown: async () => load()?.shutdown(),
  };
}

function createProviders(config: Config, pipelines: Pipelines): Providers {
  const { resource, recordProcessor } = pipelines;
  const { variables, spanLimits, recordLimits } = config.otel;
  const measuresItself = /^true$/i.test(variables.OTEL_NODE_EXPERIMENTAL_SDK_METRICS ?? '');
  const meterProvider = measuresItself ? metrics.getMeterProvider() : undefined;
  const limit = (name: string): number | undefined => {
    const text = variables[`OTEL_${name}_COUNT_LIMIT`];
    return text === undefined ? undefined : Number(text);
  };
  const perEvent = limit('EVENT_ATTRIBUTE') ?? limit('SPAN_ATTRIBUTE_PER_EVENT');
  const tracers = new (loadPackage('sdkTrace').TracerProvider)({
    resource,
    meterProvider,
    idGenerator,
    sampler: createSampler(config),
    spanProcessors: [exportingProcessor(pipelines)],
    spanLimits: {
      attributeCountLimit: spanLimits.count ?? ATTRIBUTE_COUNT,
      attributePerEventCountLimit: spanLimits.count === undefined ? ATTRIBUTE_COUNT : perEvent,
      attributePerLinkCountLimit: limit('LINK_ATTRIBUTE') ?? limit('SPAN_ATTRIBUTE_PER_LINK'),
      eventCountLimit: limit('SPAN_EVENT'),
      linkCountLimit: limit('SPAN_LINK'),
    },
  });
  const loggers = new (loadPackage('sdkLogs').LoggerProvider)({
    resource,
    meterProvider,
    processors: [recordProcessor],
    logRecordLimits: { attributeCountLimit: recordLimits.count || undefined },
  });
  return { tracers, loggers };
}
