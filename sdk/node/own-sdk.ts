import { logs, metrics, propagation, trace } from '@opentelemetry/api';
import type { Instrumentation } from '@opentelemetry/instrumentation';
import type { Resource } from '@opentelemetry/resources';
import type { Config } from '../config/config';
import { loadPackage } from '../export/late-packages';
import type { Pipelines } from '../export/pipelines';
import { sendMetricsThrough } from '../export/send/exporter-internals';
import { idGenerator } from '../otel/ids';
import { withOtelVariables } from '../runtime/runtime';
import { createPropagator } from './propagators';
import { shareSampler } from './sampler';
import { exportingProcessor } from './span-processor';

/** Builds and registers OTel's providers. Returns a function that stops them. */
export function startOwnSdk(
  config: Config,
  resource: Resource,
  pipelines: Pipelines | undefined,
  instrumentations: Instrumentation[],
): () => Promise<void> {
  const { otel, sample } = config;
  const metricsSender = pipelines?.metrics;
  const textMapPropagator = createPropagator(config);
  const { NodeSDK } = loadPackage('sdkNode');
  const sdk = withOtelVariables(otel.variables, () => {
    const made = new NodeSDK({
      resource,
      autoDetectResources: false,
      contextManager: null as never,
      sampler: sample && shareSampler(sample.ratio),
      idGenerator,
      textMapPropagator,
      instrumentations,
      spanProcessors: pipelines && [exportingProcessor(pipelines)],
      logRecordProcessors: pipelines && [pipelines.recordProcessor],
      // At OTel's default of 128, a full context would crowd out the instrumentation's attributes.
      spanLimits:
        otel.spanLimits.count === undefined
          ? { attributeCountLimit: 512, attributePerEventCountLimit: 512 }
          : {},
      metricReaders: metricsSender ? undefined : [],
    });
    if (metricsSender) sendMetricsThrough(metricsSender, made);
    made.start();
    return made;
  });
  // With the SDK disabled nothing is traced or sent, but fields still travel.
  if (!pipelines) propagation.setGlobalPropagator(textMapPropagator);
  return () => {
    const stopped = sdk.shutdown();
    for (const api of [trace, logs, propagation, ...(metricsSender ? [metrics] : [])])
      api.disable();
    return stopped;
  };
}
