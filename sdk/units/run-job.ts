import { SpanKind, type Span } from '@opentelemetry/api';
import { checkCallback, unknownOption } from '../config/rules';
import { changesFrom, type Fields } from '../context/field';
import { runAndWatch } from '../context/run-scope';
import { activeContext } from '../otel/active-context';
import { getterFor } from '../propagation/carrier-shapes';
import { warnOnce } from '../runtime/warnings';
import { deliveryIn } from './delivery';
import { Job } from './job';

export interface JobOptions {
  /** The headers from `injectCarrier`, whose trace and fields the job continues. */
  carrier?: object | null;
  /** Fields for the whole job. */
  fields?: Fields;
  /** `false` if the carrier comes from outside: its baggage is then ignored. Default true. */
  trusted?: boolean;
}

const OPTION_NAMES = ['carrier', 'fields', 'trusted'];

/**
 * Runs `fn` as a unit of work, for a message or a timer. An error is logged and rethrown.
 *
 * @example
 * await runJob('send receipt', { carrier: message.headers }, () => send(message));
 */
export function runJob<T>(name: string, fn: (span: Span) => PromiseLike<T>): Promise<T>;
export function runJob<T>(
  name: string,
  options: JobOptions,
  fn: (span: Span) => PromiseLike<T>,
): Promise<T>;
export function runJob<T>(name: string, fn: (span: Span) => T): T;
export function runJob<T>(name: string, options: JobOptions, fn: (span: Span) => T): T;
export function runJob(name: string, ...rest: unknown[]): unknown {
  const fn = checkCallback('runJob', rest.at(-1) as (span: Span) => unknown);
  const options = (rest.length > 1 && (rest[0] as JobOptions | undefined)) || {};
  const { carrier, fields, trusted = true } = options;
  // A warning and no error, since this is the path of every message.
  const complaint = unknownOption('', options, OPTION_NAMES);
  if (complaint) warnOnce('runJob option', `runJob's ${complaint}`);

  const origin = {
    carrier: carrier ?? {},
    getter: getterFor(carrier),
    trust: { baggage: trusted === true, trace: true },
  };
  // In a queue library's handler, this call takes the place of the job that the library has opened.
  const delivery = deliveryIn(activeContext());
  const { extras, continued } = delivery?.handOver(origin, Boolean(carrier)) ?? {};
  const job = new Job(name, origin, extras, continued?.unit);
  const { unit } = job;
  if (fields) unit.addFields(changesFrom(fields));
  if (continued) job.continueFrom(continued);
  else job.start({ kind: carrier ? SpanKind.CONSUMER : SpanKind.INTERNAL });

  const onFailure = (thrown: unknown): void => {
    if (delivery) delivery.hasFailedJob = true;
    job.fail(thrown);
  };
  return runAndWatch(unit.context, { onFailure, onSuccess: () => job.end('ok') }, fn, unit.span!);
}
