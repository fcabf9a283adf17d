// Lines in one span, 100 to a turn of the event loop.
const { setImmediate: nextTurn } = require('node:timers/promises');
const { callFields, contextFields } = require('../workload');

module.exports = (setUp, { otlp = false }) => {
  const { info, inSpan, flush } = setUp({ otlp });
  let amount = 0;
  const run = (lines) =>
    inSpan(contextFields(), async () => {
      for (let n = 1; n <= lines; n++) {
        info(callFields(amount++));
        if (n % 100 === 0) await nextTurn();
        // Export is part of the cost, and no queue may overflow.
        if (otlp && n % 5000 === 0) await flush();
      }
    });
  return { run, each: { lines: 1, records: otlp ? 1 : 0 } };
};
