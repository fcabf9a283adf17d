import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import type { Instrumentation } from '@opentelemetry/instrumentation';
import { readEnvList } from '../values/environment';
import { warnOnce } from '../values/warnings';

type Exports = Record<string, new () => Instrumentation> & {
  getNodeAutoInstrumentations?: () => Instrumentation[];
};

function loadInstrumentations(name: string): Instrumentation[] {
  try {
    const exports = createRequire(resolve('package.json'))(name) as Exports;
    if (exports.getNodeAutoInstrumentations) return exports.getNodeAutoInstrumentations();
    const classes = Object.keys(exports).filter((key) => key.endsWith('Instrumentation'));
    if (classes.length === 0) throw new Error('it exports no class named …Instrumentation');
    return classes.map((key) => new exports[key]!());
  } catch (error) {
    const reason = (error as Error).message.split('\n')[0];
    const fix = 'Install it in the working directory, or remove it from the list.';
    warnOnce(name, `SPANLOG_INSTRUMENTATIONS names "${name}", which is skipped: ${reason}. ${fix}`);
    return [];
  }
}

/** The instrumentations of the packages that SPANLOG_INSTRUMENTATIONS names. */
export function namedInstrumentations(): Instrumentation[] {
  return readEnvList('SPANLOG_INSTRUMENTATIONS')?.flatMap(loadInstrumentations) ?? [];
}
