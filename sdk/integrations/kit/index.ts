// All that a library's file may import of spanlog. ESLint holds that.
export type { Library, Patcher } from '../library';
export { LIMITS } from '../../base/limits';
export { wrapOwn } from '../../base/patch';
export { isObject, peek } from '../../base/property';
export { scopeOf } from '../../context/scope';
export type { Outcome, Unit } from '../../context/unit';
export { activeContext, bind, hasOwnContextManager, runIn } from '../../otel/active-context';
export { listen } from '../../runtime/channels';
export { guarded, warnOnce } from '../../runtime/warnings';

export * from './call';
export * from './client';
export * from './job';
export * from './patcher';
export { noteRelease } from './pool-holders';
export * from './record';
export * from './redis-command';
export * from './request';
export * from './shared-connection';
export * from './send';
export * from './sql';
