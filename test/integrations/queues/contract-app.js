// The service that the contract runs, with and without spanlog. Its first request starts the consumer, and each
// later one sends a payload. Its last line of output is what the library was seen to do.
const { once } = require('node:events');
const http = require('node:http');
const { setImmediate: nextTurn } = require('node:timers/promises');
const CLIENTS = require('./clients');

const PAYLOADS = [
  { user: 'ann' },
  { user: 'bob', fails: true },
  { user: 'cy', callsRunJob: true },
  { user: 'dee', callsRunJob: true, fails: true },
];

const WITHOUT_SPANLOG = {
  addFields() {},
  createLogger: () => ({ debug() {}, info() {} }),
  runJob: (name, options, fn) => fn(),
};

module.exports = async function run(load, { name, server, queue, isPlain }) {
  const { addFields, createLogger, runJob } = isPlain ? WITHOUT_SPANLOG : require('spanlog');
  const log = createLogger();
  const seen = [];
  const see = (...event) => void seen.push(JSON.stringify(event));
  // amqplib ignores a handler's promise. Any other rejection is a fault of this program, and ends it.
  process.on('unhandledRejection', (error) => {
    if (!error.message.endsWith('mailbox is full')) throw error;
    see('unhandled', error.message);
  });

  const failed = new Set();
  const done = new Set();
  let finish;
  const finished = new Promise((resolve) => (finish = resolve));
  async function deliver({ user, fails }) {
    addFields({ mailbox: user });
    await nextTurn();
    log.info('delivering', { of: user });
    if (fails && !failed.has(user)) {
      failed.add(user);
      throw new Error(`${user}'s mailbox is full`);
    }
    if (done.add(user).size === PAYLOADS.length) finish();
    return `sent to ${user}`;
  }
  function work(payload) {
    log.debug('received', { of: payload.user });
    if (!payload.callsRunJob) return deliver(payload);
    return runJob('send receipt', { fields: { receipt: payload.user } }, () => deliver(payload));
  }

  let client;
  const api = http.createServer(async (req, res) => {
    const user = req.url.slice(1);
    addFields({ user });
    if (client) await client.send(PAYLOADS.find((each) => each.user === user));
    else client = await CLIENTS[name].open({ load, server, queue, work, see });
    res.end();
  });
  await once(api.listen(0, '127.0.0.1'), 'listening');
  const get = (user) =>
    once(
      http.get(`http://127.0.0.1:${api.address().port}/${user}`, { agent: false }),
      'response',
    ).then(([res]) => res.resume());
  await get('opener');
  await Promise.all(PAYLOADS.map(({ user }) => get(user)));
  await finished;
  await nextTurn();
  await client.close();
  api.close();
  console.log(JSON.stringify({ seen: seen.sort() }));
};
