import type { Attributes } from '@opentelemetry/api';
import type { Resource, ResourceDetector } from '@opentelemetry/resources';
import { once } from '../../base/once';
import { peek } from '../../base/property';
import type { Config } from '../../config/config';
import type { DetectorName } from '../../config/otel-config';
import { detach } from '../../otel/active-context';
import { loadPackage } from '../late-packages';
import { redactAttributes } from './redact-span';

/** The service's resource. OTel's detectors are loaded and run only when it is first read. */
export function createResource(config: Config): Resource {
  // An app or its process manager may rename the process before that.
  const { title } = process;
  const resource = once(() => detach(() => detectResource(config, title)));
  return {
    get attributes() {
      return resource().attributes;
    },
    get asyncAttributesPending() {
      return resource().asyncAttributesPending;
    },
    get schemaUrl() {
      return resource().schemaUrl;
    },
    getRawAttributes: () => resource().getRawAttributes(),
    merge: (other) => resource().merge(other),
    waitForAsyncAttributes: async () => resource().waitForAsyncAttributes?.(),
  };
}

function detectResource({ service, otel }: Config, title: string): Resource {
  const { defaultResource, detectResources, resourceFromAttributes, ...stock } =
    loadPackage('resources');
  // None of these asks a cloud's metadata service. The last wins.
  const detectors: Record<DetectorName, ResourceDetector> = {
    serviceinstance: stock.serviceInstanceIdDetector,
    process: {
      detect: () => ({
        attributes: {
          ...stock.processDetector.detect().attributes,
          'process.executable.name': title,
        },
      }),
    },
    host: stock.hostDetector,
    os: stock.osDetector,
    // OTel's own drops the whole variable, without a word, for one entry that it cannot read.
    env: { detect: () => ({ attributes: otel.resourceAttributes }) },
  };
  return defaultResource()
    .merge(detectResources({ detectors: otel.detectors.map((name) => redacting(detectors[name])) }))
    .merge(
      resourceFromAttributes(
        safeOriginAttributes({
          ...(service.name && { 'service.name': service.name }),
          ...(service.version && { 'service.version': service.version }),
        }),
      ),
    );
}

function redacting(detector: ResourceDetector): ResourceDetector {
  return {
    detect() {
      const all = Object.entries(detector.detect().attributes ?? {});
      const later = all.filter(([, value]) => peek(value, 'then'));
      const ready = all.filter(([, value]) => value !== undefined && !peek(value, 'then'));
      const safe = safeOriginAttributes(Object.fromEntries(ready));
      return { attributes: { ...safe, ...Object.fromEntries(later) } };
    },
  };
}

/** A redacted copy of the attributes of a resource or scope, which may be another SDK's. */
export function safeOriginAttributes(attributes: Attributes): Attributes {
  const copy = { ...attributes };
  // In `--password hunter2`, nothing marks the second argument as a secret.
  delete copy['process.command_args'];
  redactAttributes(copy);
  return copy;
}
