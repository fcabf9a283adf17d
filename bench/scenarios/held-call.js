// One operation: a debug call below the level, with `rows` rows, on an app's own logger in a job that succeeds.
const { setImmediate: nextTurn } = require('node:timers/promises');
const { runJob } = require('spanlog');

module.exports = (setUp, { library, rows: count }) => {
  const { debug } = setUp({ library });
  const rows = Array.from({ length: count }, (_, id) => ({
    id,
    email: `user${id}@shop.test`,
    total: id * 1.5,
    tags: ['new', 'paid'],
  }));
  const run = async (times) => {
    for (let n = 1; n <= times; n++) {
      runJob('report', () => debug({ rows }));
      if (n % 10 === 0) await nextTurn();
    }
  };
  return { run, each: { lines: 0 } };
};
