// Units that succeed, each with `held` debug lines. Its summary is a unit's only written line.
const { setImmediate: nextTurn } = require('node:timers/promises');
const { runJob } = require('spanlog');
const { callFields, contextFields } = require('../workload');

module.exports = (setUp, { held }) => {
  const { debug } = setUp({ otlp: false });
  const work = () => {
    for (let n = 0; n < held; n++) debug(callFields(n));
  };
  const run = async (jobs) => {
    for (let job = 1; job <= jobs; job++) {
      runJob('work', { fields: contextFields() }, work);
      if (job % 10 === 0) await nextTurn();
    }
  };
  return { run, each: { lines: 1, records: 0 } };
};
