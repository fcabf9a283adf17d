export { clientInterceptor } from './client';
export { serverInterceptor } from './server';
