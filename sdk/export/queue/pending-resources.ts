import type { Resource } from '@opentelemetry/resources';
import { realNow } from '../../base/real-time';
import { detach } from '../../otel/active-context';

const LONGEST_WAIT_MS = 500;

/** Detectors find some attributes, such as the host's id, a moment after the start. */
export class PendingResources {
  /** Until when a request should wait for those attributes. */
  until = 0;
  readonly #seen = new WeakSet<Resource>();
  #count = 0;

  constructor(private readonly onSettled: () => void) {}

  note(resource: Resource): void {
    if (resource.asyncAttributesPending && !this.#seen.has(resource)) this.#waitFor(resource);
  }

  /** Apart from `note`, which runs for each item and would otherwise allocate for these closures. */
  #waitFor(resource: Resource): void {
    this.#seen.add(resource);
    if (this.#count++ === 0) this.until = realNow() + LONGEST_WAIT_MS;
    const settle = (): void => {
      if (--this.#count === 0) this.until = 0;
      this.onSettled();
    };
    // A promise keeps the context that waits for it, which here is the first request's.
    void detach(() => Promise.resolve(resource.waitForAsyncAttributes?.()).then(settle, settle));
  }
}
