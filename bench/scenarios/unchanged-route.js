// An Express route with the app's own pino logger and one fetch. It knows of no tracer: a flag adds that.
const { serveLoad } = require('../serve-load');
const { callFields, contextFields, MESSAGE } = require('../workload');

/** What must reach the sink for each request. Sentry sends its spans in batches of its own choosing. */
const SENT = {
  auto: { spans: 2 },
  'dd-trace': { ddTraces: 1 },
  sentry: { sentrySpans: 2 },
};

module.exports = async (setUp, { contender, upstream }) => {
  const log = require('pino')();
  const app = require('express')().get('/work', async (req, res) => {
    const answer = await (await fetch(upstream)).text();
    const requestLog = log.child(contextFields());
    for (let n = 0; n < 5; n++) requestLog.info(callFields(n), MESSAGE);
    res.send(answer);
  });
  const run = await serveLoad(app, setUp());
  // spanlog adds a summary line. Sentry adds nothing to a line.
  const lines = contender === 'auto' ? 6 : 5;
  const isTraced = contender === 'auto' || contender === 'dd-trace';
  return { run, each: { lines }, atLeast: SENT[contender], isTraced };
};
