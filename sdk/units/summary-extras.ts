import type { Fields } from '../context/field';
import type { Unit } from '../context/unit';
import { runtime } from '../runtime/runtime';
import { waitingOn } from './waiting-on';

/** The keys of a summary line that give way to a field of the app's with the same name. */
export function summaryExtras(unit: Unit): Fields | undefined {
  const { auto, service } = runtime().config;
  const calls = unit.calls.describe();
  const own = unit.work?.extras;
  const time = unit.time?.describe();
  const extras = own || time ? { ...own, ...calls, ...time } : calls;
  if (!auto) return extras;
  const all: Record<string, unknown> = extras ?? {};
  all['service.name'] = service.name;
  all['service.version'] = service.version;
  return all;
}

/** The same for a unit that has failed. If it starved for a pool's connection, they say who had the connections. */
export function failureExtras(unit: Unit): Fields {
  return { ...summaryExtras(unit), pool_held_by: unit.calls.poolHeldBy() };
}

/** The same for a unit whose work is not done. */
export function waitingExtras(unit: Unit): Fields {
  return { ...failureExtras(unit), waiting_on: waitingOn(unit) };
}
