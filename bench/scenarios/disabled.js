// Debug lines on a logger at info, outside any unit of work.
const { setImmediate: nextTurn } = require('node:timers/promises');
const { callFields } = require('../workload');

module.exports = (setUp) => {
  const { debug } = setUp({ otlp: false });
  const burst = () => {
    for (let n = 0; n < 5000; n++) debug(callFields(n));
  };
  const run = async (lines) => {
    for (let done = 0; done < lines; done += 5000) await nextTurn(burst());
  };
  return { run, each: { lines: 0, records: 0 } };
};
