// A little traffic for the compose stack's demo profile: an order a second, for ten minutes.
import { setTimeout as sleep } from 'node:timers/promises';
import { order } from './order.mjs';

const { GATEWAY_URL = 'http://localhost:8080', ORDER_COUNT = 600 } = process.env;
const USERS = ['u-1', 'u-2', 'u-3'];
const SKUS = ['tea', 'tea', 'tea', 'kettle', 'tea', 'tea', 'teapot'];

for (let n = 0; n < Number(ORDER_COUNT); n++) {
  const id = `A-${1000 + n}`;
  const answer = order(GATEWAY_URL, USERS[n % USERS.length], id, SKUS[n % SKUS.length]);
  console.log(id, await answer.then(({ status }) => status, String));
  await sleep(1000);
}
