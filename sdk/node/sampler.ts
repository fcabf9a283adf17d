import { isSpanContextValid, trace, TraceFlags } from '@opentelemetry/api';
import type { Sampler } from '@opentelemetry/sdk-trace';
import type { Config } from '../config/config';
import { loadPackage } from '../export/late-packages';

/** The sampler for the option `sample`, else the one that OTEL_TRACES_SAMPLER names. `undefined` is OTel's default. */
export function createSampler({ sample, otel }: Config): Sampler | undefined {
  if (sample) return shareSampler(sample.ratio);
  if (!otel.sampler) return undefined;
  const { name, ratio } = otel.sampler;
  const sdk = loadPackage('sdkTrace');
  let root: Sampler = new sdk.TraceIdRatioBasedSampler(ratio);
  if (name.endsWith('always_on')) root = new sdk.AlwaysOnSampler();
  if (name.endsWith('always_off')) root = new sdk.AlwaysOffSampler();
  return name.startsWith('parentbased_') ? new sdk.ParentBasedSampler({ root }) : root;
}

/** Records every span, and sets the sampled flag, which other services see, only on those inside the share. */
function shareSampler(ratio: number): Sampler {
  const { SamplingDecision, TraceIdRatioBasedSampler } = loadPackage('sdkTrace');
  const byId = new TraceIdRatioBasedSampler(ratio);
  const inside = { decision: SamplingDecision.RECORD_AND_SAMPLED };
  const outside = { decision: SamplingDecision.RECORD };
  return {
    shouldSample(context, traceId) {
      const parent = trace.getSpanContext(context);
      if (parent && isSpanContextValid(parent)) {
        if (parent.traceFlags & TraceFlags.SAMPLED) return inside;
        if (!parent.isRemote) return outside;
      }
      return byId.shouldSample(context, traceId).decision === inside.decision ? inside : outside;
    },
    toString: () => `spanlog share ${ratio}`,
  };
}
