// One operation: `depth` nested spans that set `fields` fields between them, and a line inside.
const { setImmediate: nextTurn } = require('node:timers/promises');
const { cpuPerOperation } = require('../cpu');

module.exports = async (setUp, { count, fields, depth }) => {
  const { info, inSpan } = setUp({ otlp: false });
  const named = (prefix) =>
    Object.fromEntries(Array.from({ length: fields }, (_, n) => [`${prefix}_${n}`, `value-${n}`]));
  const [inContext, inCall] = [named('context'), named('call')];
  const nest = (level) =>
    level === depth
      ? info(inCall)
      : inSpan(level ? { level_no: level } : inContext, () => nest(level + 1));
  const { ns, operations } = await cpuPerOperation(count, async (times) => {
    for (let n = 1; n <= times; n++) {
      nest(0);
      if (n % 10 === 0) await nextTurn();
    }
  });
  return { ns, lines: operations, records: 0 };
};
