// What every library of the kind `queue` must pass. Its entry is in clients.js.
const { randomUUID } = require('node:crypto');
const { join } = require('node:path');
const { startNode } = require('../../support/child');
const { startCollector } = require('../../support/collector');
const CLIENTS = require('./clients');

const AUTO = ['--import', 'spanlog/auto'];
const [PRODUCER, CONSUMER] = [4, 5];
const APP = "require('./test/integrations/queues/contract-app.js')";

/** The ways in which the app loads a library, as source text. */
const LOADERS = {
  require: 'require',
  import: '(name) => import(name)',
  from: (folder) =>
    `require('node:module').createRequire(${JSON.stringify(join(folder, 'app.js'))})`,
};

async function runApp(name, { load = LOADERS.require, server, flags = AUTO, env }) {
  const collector = await startCollector();
  const queue = `q-${randomUUID()}`;
  const data = JSON.stringify({ name, server, queue, isPlain: flags.length === 0 });
  const { code, stderr, lines, warnings } = await startNode(
    [...flags, '-e', `${APP}(${load}, ${data})`],
    {
      env: { ...collector.env, ...env },
    },
  ).done;
  if (code !== 0) throw new Error(`the app failed:\n${stderr}`);
  const { seen } = lines.find((line) => line.seen);
  const summaries = lines.filter(({ message }) => message === 'job completed');
  const requestOf = (user) => lines.find((line) => line['url.path'] === `/${user}`);
  return { queue, seen, lines, warnings, summaries, requestOf, spans: collector.spans };
}

/** `where()` gives the `server`, and the app's way to `load` the library. It is called once the tests run. */
function queueContract(name, where = () => ({})) {
  const { system, keys } = CLIENTS[name];
  let run, plain;
  beforeAll(async () => {
    [run, plain] = await Promise.all([
      runApp(name, where()),
      runApp(name, { ...where(), flags: [] }),
    ]);
  });
  const jobsOf = (user) => run.summaries.filter(({ mailbox }) => mailbox === user);

  test('deliveries, retries, acks, results and errors are as they are without spanlog', () => {
    expect(plain.seen.length).toBeGreaterThanOrEqual(6);
    expect(run.seen).toEqual(plain.seen);
    expect(run.warnings).toEqual([]);
  });

  test('each delivery has one summary line, with what the library knows of it', () => {
    const error = { message: "bob's mailbox is full" };
    expect(run.summaries).toHaveLength(6);
    expect(jobsOf('ann')).toMatchObject([
      { ...keys(run.queue, 1), level: 'info', 'job.outcome': 'ok' },
    ]);
    expect(jobsOf('bob')).toMatchObject([
      { ...keys(run.queue, 1), level: 'error', 'job.outcome': 'failed', error },
      { ...keys(run.queue, 2), level: 'info' },
    ]);
  });

  test("a handler that calls runJob has one unit, with runJob's name and fields", () => {
    const named = (user, attempt) => ({
      ...keys(run.queue, attempt),
      'job.name': 'send receipt',
      receipt: user,
    });
    expect(jobsOf('cy')).toMatchObject([named('cy', 1)]);
    expect(jobsOf('dee')).toMatchObject([{ ...named('dee', 1), level: 'error' }, named('dee', 2)]);
    expect(run.lines.filter(({ error }) => error?.message.startsWith('dee'))).toHaveLength(1);
  });

  test('each job has one root span, and only those that fail replay their debug lines', () => {
    const roots = run.spans.filter(
      ({ name, kind }) => kind === CONSUMER || /^cron|receipt/.test(name),
    );
    expect(roots).toHaveLength(6);
    for (const { span_id, level, mailbox, 'job.name': jobName } of run.summaries) {
      const failed = level === 'error';
      expect(roots.filter(({ spanId }) => spanId === span_id)).toMatchObject([
        { name: jobName, failed, attributes: { mailbox } },
      ]);
      const replayed = run.lines.filter((line) => line.replayed && line.span_id === span_id);
      expect(replayed).toMatchObject(failed ? [{ message: 'received', of: mailbox }] : []);
    }
  });

  test('no job has the context of another job, or of the request that started the consumer', () => {
    const lines = run.lines.filter(({ message }) => message === 'delivering');
    expect(new Set(lines.map(({ span_id }) => span_id)).size).toBe(6);
    for (const { of, mailbox, user, span_id } of lines) {
      expect({ mailbox, user }).toEqual({ mailbox: of, user: system && of });
      expect(jobsOf(of).map((job) => job.span_id)).toContain(span_id);
    }
    const opener = run.requestOf('opener');
    expect(run.lines.filter(({ trace_id }) => trace_id === opener.trace_id)).toEqual([opener]);
  });

  if (!system) {
    return test('each tick starts a trace of its own', () => {
      const units = run.lines.filter(({ duration_ms }) => duration_ms !== undefined);
      expect(new Set(units.map(({ trace_id }) => trace_id)).size).toBe(units.length);
      expect(run.spans.flatMap(({ links = [] }) => links)).toEqual([]);
    });
  }

  test("a job continues its request's trace and fields, under a producer span", () => {
    const attributes = { 'messaging.system': system, 'messaging.destination.name': run.queue };
    const spanOf = (id) => run.spans.find(({ spanId }) => spanId === id);
    for (const { mailbox, span_id, ...job } of run.summaries) {
      const { trace_id, request_id, span_id: requestSpan } = run.requestOf(mailbox);
      expect(job).toMatchObject({ trace_id, request_id, user: mailbox });
      expect(spanOf(span_id)).toMatchObject({ kind: CONSUMER, attributes });
      expect(spanOf(spanOf(span_id).parentSpanId)).toMatchObject({
        name: `send ${run.queue}`,
        kind: PRODUCER,
        parentSpanId: requestSpan,
        attributes,
      });
    }
  });

  test("the consumer's own polling makes no spans", () => {
    const polls = /^(?:BZPOPMIN|EVAL|EVALSHA)$/;
    const producers = run.spans.filter(({ kind }) => kind === PRODUCER).map(({ spanId }) => spanId);
    const outside = run.spans.filter(({ parentSpanId }) => !producers.includes(parentSpanId));
    expect(outside.filter(({ name }) => polls.test(name))).toEqual([]);
  });
}

module.exports = { AUTO, CONSUMER, LOADERS, PRODUCER, queueContract, runApp };
