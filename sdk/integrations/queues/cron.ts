// Nest's `@Cron` is built on this library too.
import { outsideUnits, Jobs, type Library, type Patcher } from '../kit';

interface CronJob {
  readonly name?: string;
  /** The source is an expression, or the date of a job that runs once. */
  readonly cronTime: { readonly source: unknown };
}

const jobs = new Jobs();

function nameOf({ name, cronTime: { source } }: CronJob): string {
  return name ?? (typeof source === 'string' ? `cron ${source}` : 'cron');
}

function patchJob({ CronJob }: { CronJob: { prototype: object } }, patcher: Patcher): void {
  jobs.turnOn(patcher);
  patcher.around(CronJob.prototype, 'start', outsideUnits);
  // The constructor adds `onTick` through this method.
  patcher.before<CronJob>(CronJob.prototype, 'addCallback', (job, args) => {
    args[0] = jobs.handler(args[0], () => ({ name: nameOf(job) }));
  });
}

export const cron: Library = {
  name: 'cron',
  kind: 'queue',
  oldest: '3.0.0',
  gives: '[A unit for each tick](jobs.md#timers)',
  files: { 'cron/dist/job.js': patchJob },
};
