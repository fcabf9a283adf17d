const assert = require('node:assert');
const { fork } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { occurrences, startCountingCollector } = require('./counting-collector');
const { sendLoad } = require('./load');

/** Runs one job in a process of its own, with stdout on a file, and checks what it wrote and sent. */
async function measure(job) {
  const folder = fs.mkdtempSync(join(tmpdir(), 'spanlog-bench-'));
  const stdout = fs.openSync(join(folder, 'stdout'), 'w');
  const collector = await startCountingCollector();
  try {
    const child = fork(join(__dirname, 'child.js'), [JSON.stringify(job)], {
      stdio: ['ignore', stdout, 'inherit', 'ipc'],
      timeout: 120_000,
      env: {
        OTEL_EXPORTER_OTLP_ENDPOINT: collector.url,
        OTEL_EXPORTER_OTLP_PROTOCOL: 'http/json',
        // Stock's default of 2,048 would drop records between two flushes.
        OTEL_BLRP_MAX_QUEUE_SIZE: '32768',
        ...job.env,
      },
    });
    let result;
    child.on('message', async (message) => {
      if (message.load) child.send(await sendLoad(message.load).then(() => 'done'));
      else result = message.result;
    });
    await once(child, 'close');
    const output = fs.readFileSync(join(folder, 'stdout'));
    const name = `${job.scenario} with ${job.contender}`;
    assert(result, `${name} gave no result`);
    assert.equal(occurrences(output, '\n'), result.lines, `lines of ${name}`);
    assert.equal(collector.counts.records, result.records, `records of ${name}`);
    if (result.lines > 0 && job.contender !== 'winston' && job.scenario !== 'growth') {
      const lastLine = output.subarray(output.lastIndexOf('\n', -2)).toString();
      assert.match(
        lastLine,
        /^(?=.*"trace_id":"\w{32}")(?=.*"tenant":"acme")/s,
        `context of ${name}`,
      );
    }
    if ('spans' in result) assert.equal(collector.counts.spans, result.spans, `spans of ${name}`);
    return result;
  } finally {
    collector.stop();
    fs.closeSync(stdout);
    fs.rmSync(folder, { recursive: true });
  }
}

module.exports = { measure };
