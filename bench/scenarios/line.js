// Lines in one span, 100 to a turn of the event loop.
const { setImmediate: nextTurn } = require('node:timers/promises');
const { cpuPerOperation } = require('../cpu');
const { callFields, contextFields } = require('../workload');

module.exports = async (setUp, { count, otlp = false }) => {
  const { info, inSpan, flush } = setUp({ otlp });
  const { ns, operations } = await cpuPerOperation(count, (lines) =>
    inSpan(contextFields(), async () => {
      for (let n = 1; n <= lines; n++) {
        info(callFields(n));
        if (n % 100 === 0) await nextTurn();
        // Export is part of the cost, and no queue may overflow.
        if (otlp && n % 5000 === 0) await flush();
      }
    }),
  );
  return { ns, lines: operations, records: otlp ? operations : 0 };
};
