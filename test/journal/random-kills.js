const fs = require('node:fs');
const http = require('node:http');
const { join } = require('node:path');
const { fc } = require('../support/arbitraries');
const { tempFolder } = require('../support/child');
const { killedIn, reportsIn, startService, textIn } = require('./service');

const CONNECTIONS = 16;

/** After how many answers the kill comes, how many microseconds later, and how long the handlers wait. */
const plans = (count, seed) =>
  fc.sample(
    fc.record({
      // Most rounds are short, to save time. The long ones reach a rewrite of the file.
      answers: fc.noBias(
        fc.oneof(
          { weight: 6, arbitrary: fc.integer({ min: 1, max: 150 }) },
          { weight: 1, arbitrary: fc.integer({ min: 600, max: 1_300 }) },
        ),
      ),
      lateUs: fc.noBias(fc.nat(2_000)),
      waits: fc.array(fc.nat(12), { minLength: 5, maxLength: 9 }),
    }),
    { seed, numRuns: count },
  );

/** Keeps every connection busy until the planned moment, and kills the service then. */
function loadAndKill(service, { answers, lateUs, waits }) {
  const agent = new http.Agent({ keepAlive: true });
  let [sent, answered] = [0, 0];
  const next = () => {
    const id = `${sent}-${waits[sent++ % waits.length]}`;
    service.send('work', { 'x-request-id': id }, agent).on('response', () => {
      if (++answered < answers) return setImmediate(next);
      if (answered > answers) return;
      for (const end = performance.now() + lateUs / 1_000; performance.now() < end;);
      service.kill();
    });
  };
  for (let n = 0; n < CONNECTIONS; n++) next();
  return service.done.finally(() => agent.destroy());
}

/**
 * Kills a loaded service `count` times, and checks each next start's report against the handlers' own notes.
 * Resolves to how many requests were open, and how many were listed though their handler had answered.
 */
async function killAtRandom(count, seed) {
  const folder = tempFolder();
  const truth = join(tempFolder(), 'truth');
  const start = (round) =>
    startService(folder, { env: { TRUTH: truth, SPANLOG_JOURNAL: round % 3 ? 'true' : 'lines' } });
  const totals = { open: 0, answered: 0 };
  let service = await start(0);
  for (const [round, plan] of plans(count, seed).entries()) {
    fs.writeFileSync(truth, '');
    const { pid } = service.child;
    await loadAndKill(service, plan);
    expect(textIn(folder)).not.toContain('hunter2');

    const notes = fs.readFileSync(truth, 'utf8').split('\n');
    const at = (step) =>
      new Set(notes.filter((note) => note.startsWith(step)).map((note) => note.split(' ')[1]));
    const [answering, settled] = [at('answering'), at('settled')];
    const open = [...at('begun')].filter((id) => !answering.has(id));

    service = await start(round + 1);
    const listed = killedIn(service.lines()).map((line) => line.request_id);
    expect(reportsIn(service.lines())).toMatchObject([{ pid, open_units: listed.length }]);
    expect({
      round,
      missing: open.filter((id) => !listed.includes(id)),
      pastTheWindow: listed.filter((id) => settled.has(id)),
      twice: listed.length - new Set(listed).size,
    }).toEqual({ round, missing: [], pastTheWindow: [], twice: 0 });
    totals.open += open.length;
    totals.answered += listed.filter((id) => answering.has(id)).length;
  }
  await service.kill('SIGTERM');
  return totals;
}

module.exports = { killAtRandom };
