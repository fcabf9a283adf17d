// npm run bench [-- --rounds 3 --only line,otlp]. docs/performance.md explains the method.
const { cpus } = require('node:os');
const { parseArgs } = require('node:util');
const { GROUPS, RATIOS } = require('./cases');
const { startContender } = require('./contender-process');

const quantile = (values, q) => values.toSorted((a, b) => a - b)[Math.floor(values.length * q)];

function time(ns) {
  if (ns >= 1e6) return `${(ns / 1e6).toFixed(0)} ms`;
  return ns >= 1e4 ? `${(ns / 1e3).toFixed(1)} µs` : `${ns.toFixed(0)} ns`;
}

/** Fresh processes that take short turns, so that a change in the machine's speed hits all alike. */
async function runRound(members, warmUps, turns) {
  const running = [];
  for (const { job, slices } of members)
    running.push({ slices, contender: await startContender(job) });
  for (let turn = -warmUps; turn < turns; turn++) {
    for (const { contender, slices } of turn % 2 ? running.toReversed() : running) {
      const slice = await contender.slice();
      if (turn >= 0) slices.push(slice);
    }
  }
  for (const { contender } of running) await contender.finish();
}

async function runGroup(group, rounds) {
  const members = Object.entries(GROUPS[group]).map(([name, job]) => ({ name, job, slices: [] }));
  // A process starts only once, so start-up gets more processes in place of more turns.
  const isStartUp = members[0].job.operations === 1;
  for (let round = 0; round < rounds * (isStartUp ? 11 : 1); round++) {
    await (isStartUp ? runRound(members, 0, 1) : runRound(members, 8, 21));
  }
  return Object.fromEntries(
    members.map(({ name, slices }) => {
      const [low, median, high] = [0.25, 0.5, 0.75].map((q) =>
        quantile(
          slices.map(({ ns }) => ns),
          q,
        ),
      );
      const memory = isStartUp
        ? `, ${Math.round(
            quantile(
              slices.map(({ rss }) => rss),
              0.5,
            ) /
              2 ** 20,
          )} MB`
        : '';
      console.log(
        `${group.padEnd(9)} ${name.padEnd(16)} ${time(median).padStart(9)}  (middle half ${time(low)} to ${time(high)})${memory}`,
      );
      return [name, median];
    }),
  );
}

async function main() {
  const options = { rounds: { type: 'string', default: '3' }, only: { type: 'string' } };
  const { rounds, only } = parseArgs({ options }).values;
  console.log(`Node ${process.version}, ${cpus().length} × ${cpus()[0].model}, ${rounds} rounds\n`);
  const medians = {};
  for (const group in GROUPS) {
    medians[group] =
      !only || only.split(',').includes(group) ? await runGroup(group, Number(rounds)) : {};
  }
  console.log();
  for (const [name, ratioOf, goal] of RATIOS) {
    const ratio = ratioOf(medians);
    if (Number.isNaN(ratio)) continue;
    const verdict = goal ? `  goal ${goal}: ${ratio <= goal ? 'met' : 'MISSED'}` : '';
    console.log(`${name.padEnd(38)} ${ratio.toFixed(3)}${verdict}`);
    if (ratio > goal) process.exitCode = 1;
  }
}

main();
