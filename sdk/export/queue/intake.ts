import type { InstrumentationScope } from '@opentelemetry/core';
import type { Resource } from '@opentelemetry/resources';
import { losses } from '../../base/losses';
import type { Priority } from '../../base/priority';
import { reportFault } from '../../runtime/warnings';
import { writerFor, type Encoder } from '../encode/encode';
import { FAILURES, warnOfFailure } from '../send/failure';
import { MAX_BATCH_BYTES } from './backoff';
import type { ExportQueue } from './queue';

/** The lengths that the texts of an item are cut to, one after another, until it fits a request. */
const SHORTER_TEXTS = [4_096, 512, 64];
const MAX_KEPT_BUFFER = 256 * 1024;

export type Intake<Source> = (
  source: Source,
  priority: Priority,
  resource: Resource,
  scope: InstrumentationScope,
) => void;

/** Returns a function that encodes a span or record into `queue`. A bad one costs only itself. */
export function intakeFor<Source>(
  queue: ExportQueue,
  encode: Encoder<Source>,
  shorten: (source: Source, maxLength: number) => Source,
): Intake<Source> {
  const { protocol, signal } = queue.target;
  let out = writerFor(protocol);

  function encodeToFit(source: Source): boolean {
    encode(out, source);
    if (out.length <= MAX_BATCH_BYTES) return true;
    losses.values++;
    for (const maxLength of SHORTER_TEXTS) {
      encode(out, shorten(source, maxLength));
      if (out.length <= MAX_BATCH_BYTES) return true;
    }
    warnOfFailure(FAILURES.oversize);
    return false;
  }

  return (source, priority, resource, scope) => {
    try {
      // Asked first, so that a flood is not encoded only to be dropped.
      if (queue.backlog.makeRoom(priority, 1) && encodeToFit(source))
        queue.add(out, priority, resource, scope);
      else queue.backlog.refuse();
    } catch (fault) {
      queue.backlog.refuse();
      reportFault(`encode ${signal}`, fault);
    }
    if (out.bytes.length > MAX_KEPT_BUFFER) out = writerFor(protocol);
  };
}
