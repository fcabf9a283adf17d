// One operation: `depth` nested spans that set `fields` fields between them, and a line inside.
const { setImmediate: nextTurn } = require('node:timers/promises');

module.exports = (setUp, { fields, depth }) => {
  const { info, inSpan } = setUp({ otlp: false });
  const named = (prefix) =>
    Object.fromEntries(Array.from({ length: fields }, (_, n) => [`${prefix}_${n}`, `value-${n}`]));
  const [inContext, inCall] = [named('context'), named('call')];
  const nest = (level) =>
    level === depth
      ? info(inCall)
      : inSpan(level ? { level_no: level } : inContext, () => nest(level + 1));
  const run = async (times) => {
    for (let n = 1; n <= times; n++) {
      nest(0);
      if (n % 10 === 0) await nextTurn();
    }
  };
  return { run, each: { lines: 1, records: 0 } };
};
