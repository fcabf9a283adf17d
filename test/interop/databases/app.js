// The programs of the contract test. Each drives one client, through the file that is named for its package.
const { addFields, getFields, runJob } = require('spanlog');

const job = (name, n, work) => runJob(name, () => (addFields({ n }), work()));
const eightTimes = (work) => Promise.all(Array.from({ length: 8 }, (_, n) => work(n)));
const report = (result) => console.error(JSON.stringify(result));

const PROGRAMS = {
  /** Eight jobs read at once through a pool of one. It reports the callbacks that ran in another job's context. */
  async calls(client, load, { server, skipsOthers }) {
    const db = await client.open(load, server);
    const strays = [];
    const checkOf = (name, n) => () => void (getFields().n !== n && strays.push([name, n]));
    await eightTimes((n) =>
      job('read', n, async () => {
        await new Promise((resolve, reject) => {
          const done = (error) => (checkOf('read', n)(), error ? reject(error) : resolve());
          if (db.callback) db.callback(done);
          else db.read().then(() => done(), done);
        });
        await db.read();
      }),
    );
    const message = await job('fail', 8, () => db.fail().catch((error) => error.message));
    if (!skipsOthers) await job('others', 9, () => db.others(checkOf('others', 9)));
    await db.close();
    report({ strays, message });
  },

  /**
   * Eight jobs use every calling style at once, through a pool of two that they open themselves. For each style and
   * event, it reports whose context the app's code ran in: its `own` job's, `none`, or an `other` job's.
   */
  async share(client, load, { server }) {
    const seen = { styles: {}, events: {} };
    const noting = (table, name, own) => () => {
      const { n } = getFields();
      const whose = n === undefined ? 'none' : n === own ? 'own' : 'other';
      table[name] = [...new Set([...(table[name] ?? []), whose])].sort();
    };
    const db = await client.share(load, server, (name) => noting(seen.events, name));
    await job('subscribe', 8, () => db.subscribe?.());
    const answers = await eightTimes((n) =>
      job('share', n, async () => {
        const own = {};
        for (const [name, use] of Object.entries(db.styles)) {
          const check = noting(seen.styles, name, n);
          own[name] = await use(check);
          check();
        }
        return own;
      }),
    );
    await job('close', 9, db.close);
    report({ ...seen, answers });
  },

  async ignore(client, load, { server }) {
    const db = await client.open(load, server);
    setTimeout(() => process.exit(0), 10_000);
    runJob('ignore', db.ignored);
  },

  reach: (client, load, { server }) =>
    runJob('reach', () => client.reach(load, server)).catch(() => {}),

  /** One job gives its connection back, two keep theirs, and a fourth gives up waiting. */
  async starve(client, load, { server }) {
    const { acquire, release } = await client.starve(load, server);
    await runJob('tidy', async () => release(await acquire()));
    for (let n = 0; n < 2; n++) await runJob('leak', async () => void (await acquire()));
    const giveUp = (_, reject) => setTimeout(reject, 20, new Error('gave up'));
    await runJob('starve', () => Promise.race([acquire(), new Promise(giveUp)])).catch(() => {});
    process.exit();
  },
};

module.exports = (load, { client, program = 'calls', ...options }) =>
  PROGRAMS[program](require(`./${client}`), load, options);
