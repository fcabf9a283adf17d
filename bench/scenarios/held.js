// Debug lines in units that succeed: a unit with 50 of them, less the same unit with none.
const { setImmediate: nextTurn } = require('node:timers/promises');
const { runJob } = require('spanlog');
const { cpuPerOperation } = require('../cpu');
const { callFields, contextFields } = require('../workload');

const HELD = 50;

module.exports = async (setUp, { count }) => {
  const { debug } = setUp({ otlp: false });
  const jobsWith = (held) => async (jobs) => {
    for (let job = 1; job <= jobs; job++) {
      runJob('work', { fields: contextFields() }, () => {
        for (let n = 0; n < held; n++) debug(callFields(n));
      });
      if (job % 10 === 0) await nextTurn();
    }
  };
  const full = await cpuPerOperation(count, jobsWith(HELD));
  const empty = await cpuPerOperation(count, jobsWith(0));
  return { ns: (full.ns - empty.ns) / HELD, lines: full.operations + empty.operations, records: 0 };
};
