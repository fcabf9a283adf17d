// How often `spanlog why` names a planted cause, and how often it names a false one.
// node bench/why/accuracy.js [logs of each kind, 100 by default] [first seed]
const { InCommon, readSavedLine } = require('../../dist/internals');
const { SCENARIOS, simulatedLog } = require('./simulated-logs');

const [runs = 100, firstSeed = 1] = process.argv.slice(2).map(Number);
const NO_FILTERS = { hasFields: () => true, isInRange: () => true };

function findingsIn(log) {
  const question = new InCommon(NO_FILTERS);
  for (const json of log) question.add(readSavedLine(json, {}, {}));
  return question.answer((_, text) => text).json.findings.map(({ where }) => where);
}

Object.entries(SCENARIOS).forEach(([name, scenario], place) => {
  const { causes } = scenario;
  const result = {
    name,
    runs,
    named_first: causes.length > 0 ? 0 : undefined,
    false: 0,
    wrong: [],
  };
  for (let run = 0; run < runs; run++) {
    const seed = 1e6 * place + firstSeed + run;
    const findings = findingsIn(simulatedLog(scenario, seed));
    const isNamed = causes.every((isCause) => findings.slice(0, causes.length).some(isCause));
    const isFalse = findings.some((where) => !causes.some((isCause) => isCause(where)));
    if (isNamed && causes.length > 0) result.named_first++;
    if (isFalse) result.false++;
    if (isFalse || !isNamed) result.wrong.push({ seed, findings });
  }
  console.log(JSON.stringify(result));
});
