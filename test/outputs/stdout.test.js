const { once } = require('node:events');
const { closeSync, openSync, symlinkSync } = require('node:fs');
const { join } = require('node:path');
const { readLines, runScript, startScript, tempFolder } = require('../support/child');
const { eventually } = require('../support/servers');
const { startWithReader } = require('./reader');

function logThen({ count, ending, batch }) {
  const log = require('spanlog').createLogger({ batch });
  for (let n = 0; n < count; n++) log.info('é'.repeat(100), { n });
  if (ending === 'exit') process.exit(3);
  if (ending === 'throw') throw new Error('crash');
  if (ending === 'kill') process.kill(process.pid, 'SIGKILL');
}

test.each([
  ['the natural end', { count: 5_000 }, 0],
  ['process.exit()', { count: 5_000, ending: 'exit' }, 3],
  ['a crash', { count: 5_000, ending: 'throw' }, 1],
  ['SIGKILL, without batching', { count: 5, ending: 'kill', batch: false }, null],
])('every line is written in order on %s', async (_, data, exitCode) => {
  const { code, lines } = await runScript(logThen, { data });
  expect(code).toBe(exitCode);
  expect(lines.map(({ n }) => n)).toEqual([...Array(data.count).keys()]);
});

test('every line is written in order to a file too', async () => {
  const file = join(tempFolder(), 'stdout');
  const stdout = openSync(file, 'w');
  await runScript(logThen, {
    data: { count: 5_000, ending: 'exit' },
    stdio: ['ignore', stdout, 'pipe'],
  });
  closeSync(stdout);
  expect(readLines(file).map(({ n }) => n)).toEqual([...Array(5_000).keys()]);
});

test("lines from 'beforeExit' and 'exit' handlers are written, and the process still ends", async () => {
  const { lines } = await runScript(() => {
    const log = require('spanlog').createLogger();
    for (const event of ['beforeExit', 'exit']) process.on(event, () => log.info(event));
  });
  expect(lines.map(({ message }) => message)).toEqual(['beforeExit', 'exit']);
});

test('a closed pipe costs one warning, and the service goes on', async () => {
  const { child, done } = startScript(() => {
    const log = require('spanlog').createLogger({ batch: false });
    // Apps do this, and the warning must not trip over it.
    const { error } = console;
    console.error = (...args) => log.warn('console') && error(...args);
    process.stdin.resume().on('end', () => {
      for (let n = 0; n < 100; n++) log.info('m');
      error(`lost ${require('./dist/internals').losses.stdoutLines}`);
    });
  });
  await once(child.stdout.destroy(), 'close');
  child.stdin.end();
  expect(await done).toMatchObject({
    code: 0,
    warnings: [expect.stringContaining('stdout cannot be written')],
    stderr: expect.stringContaining('lost 101'),
  });
});

test('a pipe that is not read does not block the service, and lines past 16 MiB are counted', async () => {
  const { child, output, done } = startScript(() => {
    const log = require('spanlog').createLogger();
    for (let n = 0; n < 2_500; n++) log.info('x'.repeat(10_000));
    setImmediate(() => console.error(`lost ${require('./dist/internals').losses.stdoutLines}`));
    process.stdin.resume();
  });
  child.stdout.pause();
  const [, lost] = await eventually(() => /lost (\d+)/.exec(output.stderr));
  child.stdout.resume();
  child.stdin.end();
  const { lines, warnings } = await done;
  expect(Number(lost)).toBeGreaterThan(500);
  expect(lines.length + Number(lost)).toBe(2_500);
  expect(warnings).toEqual([expect.stringContaining('stdout is not being read')]);
});

test.each([
  ['a pipe', 4_096],
  ['a file', 65_536],
])('a write to %s is whole lines, of up to %i bytes', async (target, size) => {
  const stdout = target === 'a file' ? openSync(join(tempFolder(), 'stdout'), 'w') : 'pipe';
  const script = () => {
    const sizes = new Set();
    require('node:fs').writeSync = (fd, bytes, start, length) => sizes.add(length) && length;
    const { writeStdout } = require('./dist/internals');
    for (let n = 0; n < 2_048; n++) writeStdout('x'.repeat(63), true);
    setImmediate(() => (process.exitCode = sizes.size === 1 ? Math.log2([...sizes][0]) : 1));
  };
  const { code } = await runScript(script, { stdio: ['ignore', stdout, 'pipe'] });
  if (stdout !== 'pipe') closeSync(stdout);
  expect(2 ** code).toBe(size);
});

test('a batch is written when the turn of the event loop ends', async () => {
  const { lines } = await runScript(() => {
    require('spanlog').createLogger().info('m');
    setImmediate(() => process.kill(process.pid, 'SIGKILL'));
  });
  expect(lines).toMatchObject([{ message: 'm' }]);
});

test("lines keep their order, and are not changed by the app's transport", async () => {
  const { lines } = await runScript(() => {
    const Transport = require('winston-transport');
    const log = require('spanlog').createLogger();
    log.add(
      new Transport({
        log(info, done) {
          for (const changed of [info, info.user, info.error]) if (changed) changed.message = 'x';
          done();
        },
      }),
    );
    log.info('flat');
    log.info('nested', { user: { message: 'hello' } });
    log.info('flat');
    log.info('failed', new Error('declined'));
    log.info('flat');
    log.warn('at once');
  });
  expect(lines).toMatchObject([
    { message: 'flat' },
    { message: 'nested', user: { message: 'hello' } },
    { message: 'flat' },
    { message: 'failed', error: { message: 'declined' } },
    { message: 'flat' },
    { message: 'at once' },
  ]);
});

test('a turn that never ends still writes its full batches', async () => {
  const data = { count: 1_000, ending: 'kill' };
  const { lines } = await runScript(logThen, { data });
  expect(lines.length).toBeGreaterThan(data.count - 128 - 20);
});

test.each([
  ['a full disk can recover', 'ENOSPC', ['warned', 'second']],
  ['a closed pipe is not tried again', 'EPIPE', []],
])('%s', async (_, data, written) => {
  const script = (code) => {
    const fs = require('node:fs');
    const { writeSync } = fs;
    const log = require('spanlog').createLogger({ batch: false });
    fs.writeSync = () => {
      fs.writeSync = writeSync;
      throw Object.assign(new Error(), { code });
    };
    const { error } = console;
    console.error = (...args) => log.info('warned') && error(...args);
    log.info('first');
    log.info('second');
  };
  const { lines, warnings } = await runScript(script, { data });
  expect(lines.map(({ message }) => message)).toEqual(written);
  expect(warnings).toEqual([expect.stringContaining(`cannot be written (${data})`)]);
});

test("a worker thread's lines go to its own stdout", async () => {
  const { stdout, stderr } = await runScript(() => {
    const source = "require('spanlog').createLogger().info('from a worker')";
    const { Worker } = require('node:worker_threads');
    new Worker(source, { eval: true, stdout: true }).stdout.pipe(process.stderr);
  });
  expect([stdout, JSON.parse(stderr).message]).toEqual(['', 'from a worker']);
});

test('a terminal is written through its stream, which knows its encoding', async () => {
  const { stderr } = await runScript(() => {
    Object.assign(process.stdout, { isTTY: true, _write: (text) => console.error(`${text}`) });
    require('spanlog').createLogger({ pretty: false }).info('m');
  });
  expect(JSON.parse(stderr).message).toBe('m');
});

test("looking at stdout does not stop Node from following the app's symlinks", async () => {
  const folder = tempFolder();
  symlinkSync(__dirname, join(folder, 'link'));
  const script = (folder) => {
    const log = require('spanlog').createLogger({ batch: false });
    // The fault needs folders that the module loader has met before.
    require.resolve(`${folder}/link/reader.js`);
    log.info('m');
    console.error(require.resolve(`${folder}/link/stdout.test.js`));
  };
  const { stderr } = await runScript(script, { data: folder });
  expect(stderr).toContain(__filename);
});

describe('where stdout.write is replaced', () => {
  test.each([false, true])('it gets each line by itself, at once (pretty: %s)', async (data) => {
    const script = (pretty) => {
      const log = require('spanlog').createLogger({ pretty });
      const records = [];
      log.info('before');
      process.stdout.write = (text) => records.push(text);
      log.info('first');
      log.info('second', new Error('with a stack'));
      log.info('third');
      delete process.stdout.write;
      log.info('after');
      console.error(JSON.stringify(records));
    };
    const { stdout, stderr } = await runScript(script, { data });
    const words = (text) => text.match(/\b(before|first|second|third|after)\b/g);
    expect(JSON.parse(stderr).map(words)).toEqual([['first'], ['second'], ['third']]);
    expect(words(stdout)).toEqual(['before', 'after']);
  });

  test('lines keep their order, and a replacement that logs does not loop', async () => {
    const { lines } = await runScript(() => {
      const log = require('spanlog').createLogger();
      const write = process.stdout.write.bind(process.stdout);
      log.info('before');
      process.stdout.write = (...args) => write(...args) && log.info('nested');
      log.info('m');
    });
    expect(lines.map(({ message }) => message)).toEqual(['before', 'm', 'nested']);
  });

  test.each([
    ['throws', 'cannot be written'],
    ['meets a closed pipe', 'is closed'],
  ])('one that %s costs a warning, and the service goes on', async (data, reason) => {
    const script = (how) => {
      const write = process.stdout.write.bind(process.stdout);
      process.stdout.write = how === 'throws' ? () => null.fault : write;
      process.stdin.resume().on('end', () => require('spanlog').createLogger().info('m'));
    };
    const { child, done } = startScript(script, { data });
    await once(child.stdout.destroy(), 'close');
    child.stdin.end();
    expect(await done).toMatchObject({ code: 0, warnings: [expect.stringContaining(reason)] });
  });

  test('the stream holds 16 MiB for a stalled reader, and the rest is counted', async () => {
    const service = startWithReader('pipe', () => {
      const { writeStdout, losses } = require('./dist/internals');
      process.stdout.write = process.stdout.write.bind(process.stdout);
      for (let n = 0; n < 20_000; n++) writeStdout('x'.repeat(1_023), true);
      console.error('seen', JSON.stringify([process.stdout.writableLength, losses.stdoutLines]));
    });
    const [held, lost] = await service.said('seen');
    const { texts } = await service.finish();
    expect([held, texts.length + lost]).toEqual([16 * 1024 * 1024, 20_000]);
  });
});

test.each([true, false])(
  'a recursion that logs until the stack overflows leaves whole lines, once each (batch: %s)',
  async (data) => {
    const script = (batch) => {
      const { createLogger, runJob } = require('spanlog');
      const log = createLogger({ batch });
      // Each start shifts the place in a log call at which the stack ends.
      for (let start = 0; start < 12; start++) {
        const recurse = (n) => log.info('deeper', { start, n, nested: { n } }) && recurse(n + 1);
        try {
          runJob('job', () => Reflect.apply(() => recurse(0), null, Array(start * 5)));
        } catch {
          // The job's summary line has it.
        }
      }
    };
    const { stdout } = await runScript(script, { data, flags: ['--stack-size=150'] });
    const lines = stdout
      .trimEnd()
      .split('\n')
      .map((text) => JSON.parse(text));
    const steps = lines.filter(({ message }) => message === 'deeper');
    expect(new Set(steps.map(({ start, n }) => `${start} ${n}`)).size).toBe(steps.length);
    expect(lines.filter(({ error }) => error?.type === 'RangeError')).toHaveLength(12);
  },
);

test('a log call that overflows the stack does not cost the lines before it', async () => {
  const script = () => {
    const log = require('spanlog').createLogger();
    // On the way back from the stack's end, each call has a little more room.
    const unwind = () => {
      try {
        unwind();
      } catch {
        // The stack ends here.
      }
      log.info('deep', { user: {} });
    };
    log.info('compiled', { user: {} });
    for (let n = 0; n < 100; n++) log.info('shallow', { n });
    unwind();
  };
  const { lines } = await runScript(script, { flags: ['--stack-size=150'] });
  const shallow = lines.filter(({ message }) => message === 'shallow');
  expect(shallow.map(({ n }) => n)).toEqual([...Array(100).keys()]);
});

test('a log call that overflows the stack does not tear, repeat or lose the lines that wait for a slow reader', async () => {
  const file = join(tempFolder(), 'stdout');
  const stdout = openSync(file, 'w');
  const script = () => {
    const fs = require('node:fs');
    const { writeSync } = fs;
    // The writes that the reader will still take. It takes one for each deep call.
    let writes = 0;
    fs.writeSync = (fd, ...range) => (fd !== 1 || writes-- > 0 ? writeSync(fd, ...range) : 0);
    const log = require('spanlog').createLogger({ batch: false });
    const unwind = () => {
      try {
        unwind();
      } catch {
        // The stack ends here.
      }
      writes = 1;
      log.info('deep');
    };
    // One line waits alone, so V8 has yet to compile the code that joins several. Compiling needs a lot of stack.
    log.info('first');
    writes = 2;
    log.info('alone');
    writes = 0;
    for (let n = 0; n < 20_000; n++) log.info('shallow', { n, text: 'x'.repeat(200) });
    // After this pause, the full pipe is due for another try.
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);
    try {
      unwind();
    } finally {
      writes = Infinity;
    }
  };
  await runScript(script, { flags: ['--stack-size=150'], stdio: ['ignore', stdout, 'pipe'] });
  closeSync(stdout);
  const shallow = readLines(file).filter(({ message }) => message === 'shallow');
  expect(shallow.map(({ n }) => n)).toEqual([...Array(20_000).keys()]);
});

test.each([true, false])(
  'a line that a full disk cuts short is finished before the next, or else counted (recovers: %s)',
  async (recovers) => {
    const file = join(tempFolder(), 'stdout');
    const stdout = openSync(file, 'w');
    const script = (recovers) => {
      const fs = require('node:fs');
      const { writeSync } = fs;
      let room = 120;
      fs.writeSync = (fd, bytes, start, length) => {
        if (fd !== 1) return writeSync(fd, bytes, start, length);
        if (room === 0) throw Object.assign(new Error(), { code: 'ENOSPC' });
        const written = writeSync(fd, bytes, start, Math.min(length, room));
        room -= written;
        return written;
      };
      const log = require('spanlog').createLogger();
      for (const message of ['whole', 'torn', 'lost']) log.info(message);
      for (const message of ['lost', 'lost']) log.warn(message);
      if (recovers) room = Infinity;
      log.error('after');
      process.on('exit', () => (process.exitCode = require('./dist/internals').losses.stdoutLines));
    };
    const { code } = await runScript(script, { data: recovers, stdio: ['ignore', stdout, 'pipe'] });
    closeSync(stdout);
    expect(code).toBe(recovers ? 3 : 5);
    if (recovers)
      expect(readLines(file).map(({ message }) => message)).toEqual(['whole', 'torn', 'after']);
  },
);

test('with LOG_STREAM=stderr, no line of a logger, a unit or the console is on stdout', async () => {
  const { stdout, stderr } = await runScript(
    () => {
      const { createLogger, runJob } = require('spanlog');
      require('spanlog/node').start({ console: true });
      runJob('job', () => console.log('printed'));
      createLogger().info('logged');
      process.stdout.write('protocol');
      process.exit();
    },
    { env: { LOG_STREAM: 'stderr', OTEL_TRACES_EXPORTER: 'none', OTEL_LOGS_EXPORTER: 'none' } },
  );
  const messages = stderr
    .trimEnd()
    .split('\n')
    .map((text) => JSON.parse(text).message);
  expect([stdout, messages]).toEqual(['protocol', ['printed', 'job completed', 'logged']]);
});
