// npm run bench [-- --rounds 3 --only line,otlp]. docs/performance.md explains the method.
const { cpus } = require('node:os');
const { parseArgs } = require('node:util');
const { GROUPS, RATIOS } = require('./cases');
const { startContender } = require('./contender-process');
const { installPeers } = require('./peers/install');

const quantile = (values, q) => values.toSorted((a, b) => a - b)[Math.floor(values.length * q)];

function time(ns) {
  if (ns >= 1e7) return `${(ns / 1e6).toFixed(0)} ms`;
  return ns >= 1e4 ? `${(ns / 1e3).toFixed(1)} µs` : `${ns.toFixed(0)} ns`;
}

/**
 * Fresh processes that take short turns, so that a change in the machine's speed hits all alike.
 * Resolves to the turns that count, each with every member's slice.
 */
async function runRound(members, warmUps, count) {
  const running = [];
  for (const [name, job] of members) running.push({ name, contender: await startContender(job) });
  const turns = [];
  for (let number = -warmUps; number < count; number++) {
    const turn = {};
    for (const { name, contender } of number % 2 ? running.toReversed() : running) {
      turn[name] = await contender.slice();
    }
    if (number >= 0) turns.push(turn);
  }
  for (const { contender } of running) await contender.finish();
  return turns;
}

function mediansOf(turns) {
  const median = (name, figure) =>
    quantile(
      turns.map((turn) => turn[name][figure]),
      0.5,
    );
  const figures = (name) =>
    Object.fromEntries(['ns', 'bytes', 'rss', 'pause'].map((each) => [each, median(name, each)]));
  return Object.fromEntries(Object.keys(turns[0]).map((name) => [name, figures(name)]));
}

async function runGroup(group, roundCount) {
  const members = Object.entries(GROUPS[group]);
  const [[, { operations, warmUps = 8 }]] = members;
  const rounds = [];
  while (rounds.length < roundCount) {
    const turns = [];
    // A process starts only once, so start-up gets more processes in place of more turns.
    if (operations === 1) while (turns.length < 5) turns.push(...(await runRound(members, 0, 1)));
    else turns.push(...(await runRound(members, warmUps, 15)));
    rounds.push(turns);
  }
  const medians = mediansOf(rounds.flat());
  console.log(`\n${group}`);
  for (const [name, { ns, bytes, rss, pause }] of Object.entries(medians)) {
    const longest = pause ? `, longest pause of the median turn ${time(pause)}` : '';
    const allocated = bytes ? `${(bytes / 1000).toFixed(2).padStart(7)} kB allocated, ` : '';
    console.log(
      `  ${name.padEnd(24)} ${time(ns).padStart(9)}, ${allocated}${Math.round(rss / 2 ** 20)} MB${longest}`,
    );
  }
  for (const [name, ratioOf, goal] of RATIOS[group]) {
    // From the slices of one turn, which met the same machine. Medians may come from different minutes.
    const medianRatio = (turns) => quantile(turns.map(ratioOf), 0.5);
    const ratio = medianRatio(rounds.flat());
    const each = rounds.map(medianRatio);
    const spread = `rounds ${Math.min(...each).toFixed(2)} to ${Math.max(...each).toFixed(2)}`;
    const verdict = goal ? `  goal ${goal}: ${ratio <= goal ? 'met' : 'MISSED'}` : '';
    console.log(`  ${name.padEnd(50)} ${ratio.toFixed(3)} (${spread})${verdict}`);
    if (ratio > goal) process.exitCode = 1;
  }
}

async function main() {
  const options = { rounds: { type: 'string', default: '3' }, only: { type: 'string' } };
  const { rounds, only } = parseArgs({ options }).values;
  const groups = only?.split(',') ?? Object.keys(GROUPS);
  const unknown = groups.find((group) => !GROUPS[group]);
  if (unknown) throw new Error(`--only names "${unknown}"; use some of: ${Object.keys(GROUPS)}.`);
  console.log(`Node ${process.version}, ${cpus().length} × ${cpus()[0].model}, ${rounds} rounds`);
  if (groups.includes('peers')) installPeers();
  for (const group of groups) await runGroup(group, Number(rounds));
}

main();
