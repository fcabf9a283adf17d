import { logs, metrics, propagation, trace, type TextMapPropagator } from '@opentelemetry/api';
import type { Instrumentation } from '@opentelemetry/instrumentation';
import type { Sampler, SpanProcessor } from '@opentelemetry/sdk-trace';
import type { Resource } from '@opentelemetry/resources';
import { idGenerator } from '../context/random-ids';
import { lateAttributes } from '../context/tracer';
import type { Pipelines } from '../export/pipelines';
import { keepMetricsOffProxy } from '../export/exporter-internals';
import { loadPackage } from '../export/late-packages';
import { protocolFor, readOtlpEnv, readTls, urlFor } from '../export/target';
import { readEnv } from '../values/environment';

export interface OwnSdkParts {
  readonly resource: Resource;
  /** `undefined` if OTEL_SDK_DISABLED is set. */
  readonly pipelines: Pipelines | undefined;
  readonly endpoint: string | undefined;
  readonly timeoutMs: number;
  readonly spanProcessors: SpanProcessor[];
  readonly sampler: Sampler | undefined;
  readonly textMapPropagator: TextMapPropagator;
  readonly instrumentations: Instrumentation[];
}

/** Builds and registers OTel's providers. Returns a function that stops them. */
export function startOwnSdk(parts: OwnSdkParts): () => Promise<void> {
  const { resource, pipelines, sampler, textMapPropagator, instrumentations } = parts;
  const hasMetrics = pipelines && !/^none$|^$/.test(readEnv('OTEL_METRICS_EXPORTER') ?? '');
  const hasCountLimit =
    readEnv('OTEL_SPAN_ATTRIBUTE_COUNT_LIMIT') ?? readEnv('OTEL_ATTRIBUTE_COUNT_LIMIT');
  if (hasMetrics) setMetricsVariables(parts);
  // The pipelines cut texts once they are redacted. A secret that is cut first may go unrecognised.
  for (const kind of ['', 'SPAN_', 'LOGRECORD_'])
    delete process.env[`OTEL_${kind}ATTRIBUTE_VALUE_LENGTH_LIMIT`];
  const { NodeSDK } = loadPackage('sdkNode');
  const sdk = new NodeSDK({
    resource,
    autoDetectResources: false,
    contextManager: null as never,
    sampler,
    idGenerator,
    textMapPropagator,
    instrumentations,
    spanProcessors: pipelines && parts.spanProcessors,
    logRecordProcessors: pipelines && [pipelines.recordProcessor],
    // At OTel's default of 128, a full context would crowd out the instrumentation's attributes.
    spanLimits: hasCountLimit ? {} : { attributeCountLimit: 512, attributePerEventCountLimit: 512 },
    metricReaders: hasMetrics ? undefined : [],
  });
  if (hasMetrics) keepMetricsOffProxy(sdk, readTls('metrics'));
  sdk.start();
  lateAttributes.areSafe = !hasCountLimit;
  if (!pipelines) propagation.setGlobalPropagator(textMapPropagator);
  return () => {
    lateAttributes.areSafe = false;
    const stopped = sdk.shutdown();
    for (const api of [trace, logs, propagation, ...(hasMetrics ? [metrics] : [])]) api.disable();
    return stopped;
  };
}

/** The metrics exporter is OTel's own, and takes its settings from the variables alone. */
function setMetricsVariables({ endpoint, timeoutMs }: OwnSdkParts): void {
  const { env } = process;
  const protocol = protocolFor('metrics') ?? 'http/protobuf';
  const hasOwnEndpoint = readEnv('OTEL_EXPORTER_OTLP_METRICS_ENDPOINT') !== undefined;
  const url = urlFor('metrics', protocol, hasOwnEndpoint ? undefined : endpoint);
  env.OTEL_EXPORTER_OTLP_METRICS_PROTOCOL = protocol;
  env.OTEL_EXPORTER_OTLP_METRICS_ENDPOINT = url;
  // Only its timeout bounds how long it retries at shutdown.
  if (!readOtlpEnv('metrics', 'TIMEOUT', readEnv)) {
    env.OTEL_EXPORTER_OTLP_METRICS_TIMEOUT = String(timeoutMs);
  }
}
