const { eventually } = require('../support/servers');
const { CHANNELS, sleepClock, sortOut, startWithReader, stillClock } = require('./reader');

const onLinux = process.platform === 'linux' ? test : test.skip;

describe.each(CHANNELS)('on a %s', (channel) => {
  const run = (fn, options) => startWithReader(channel, fn, options);

  test('16 MiB wait for a stalled reader, in order, and lower priorities give way to higher', async () => {
    const service = run(() => {
      const { Priority, writeStdout } = require('./dist/internals');
      const kinds = [
        ['a', 20, Priority.ROUTINE],
        ['b', 10, Priority.SUMMARY],
        ['c', 12, Priority.FIRST],
        ['d', 1, Priority.ROUTINE],
      ];
      for (const [mark, mebibytes, priority] of kinds) {
        for (let n = 0; n < mebibytes * 1_024; n++) writeStdout(mark.repeat(1_023), true, priority);
      }
      require('spanlog').createLogger();
      console.error('lost', require('./dist/internals').losses.stdoutLines);
      process.stdin.resume();
    });
    const lost = await service.said('lost');
    const { texts, warnings } = await service.finish();
    const [plain, summaries, errors] = [...'abc'].map(
      (mark) => texts.filter((text) => text[0] === mark).length / 1_024,
    );
    // The pipe or socket itself holds a little.
    expect(plain).toBeLessThan(0.5);
    expect(summaries).toBeCloseTo(4, 1);
    expect(errors).toBe(12);
    expect(texts.map(([mark]) => mark).join('')).toMatch(/^a*b+c+d{0,4}$/);
    expect(texts.length + lost).toBe(43 * 1_024);
    expect(warnings).toEqual([expect.stringContaining('stdout is not being read')]);
  });

  test("a failed job's lines outlive a flood", async () => {
    const service = run(() => {
      const { createLogger, runJob } = require('spanlog');
      const log = createLogger();
      for (let n = 0; n < 2_000; n++) log.info('x'.repeat(10_000));
      runJob('job', async () => {
        log.debug('held');
        log.info('dropped');
        throw new Error('failed');
      }).catch(() => console.error('ready'));
      process.stdin.resume();
    });
    await service.said('ready');
    const { texts } = await service.finish();
    expect(texts.slice(-3).map((text) => JSON.parse(text).message[0])).toEqual(['x', 'h', 'j']);
  });

  test('150,000 waiting lines go out in writes of 4 KiB, at most 256 in a turn', async () => {
    const service = run(() => {
      const fs = require('node:fs');
      const { writeSync } = fs;
      const seen = { writes: 0, largest: 0, mostInTurn: 0 };
      let inTurn = 0;
      let accepts = false;
      // No real reader is sure to keep up with the writes, so the pipe is emptied here.
      fs.writeSync = (fd, bytes, start, length) => {
        if (!accepts) return writeSync(fd, bytes, start, length);
        if (inTurn++ === 0) queueMicrotask(() => (inTurn = 0));
        seen.writes++;
        seen.largest = Math.max(seen.largest, length);
        seen.mostInTurn = Math.max(seen.mostInTurn, inTurn);
        return length;
      };
      const log = require('spanlog').createLogger({ batch: false });
      for (let n = 0; n < 150_000; n++) log.info('x', { n });
      accepts = true;
      const poll = setInterval(() => {
        if (require('./dist/internals').stdoutIsWriting()) return;
        clearInterval(poll);
        console.error('seen', JSON.stringify(seen));
      }, 5);
    });
    const { writes, largest, mostInTurn } = await service.said('seen');
    expect(writes).toBeLessThan(3_500);
    expect(largest).toBeLessThanOrEqual(4_096);
    expect(mostInTurn).toBe(256);
    await service.finish();
  });

  test('a reader that returns gets the backlog while the service is idle, even under fake timers', async () => {
    const service = run(() => {
      const log = require('spanlog').createLogger();
      require('node:test').mock.timers.enable({ apis: ['setTimeout', 'setImmediate'] });
      for (let n = 0; n < 2_000; n++) log.info('x'.repeat(1_000), { n: 1_000 + n });
      console.error('ready');
      process.stdin.resume();
    });
    await service.said('ready');
    service.read();
    await eventually(() => service.size() === 2_000 * 1_078);
    expect((await service.finish()).texts).toHaveLength(2_000);
  });

  test('a line that is not batched waits for a full pipe, with all before it', async () => {
    const service = run(() => {
      const { writeStdout } = require('./dist/internals');
      const { wait } = Atomics;
      // The first wait starts the reader.
      Atomics.wait = (...args) => {
        require('node:fs').writeSync(2, 'waiting\n');
        return (Atomics.wait = wait)(...args);
      };
      for (let n = 0; n < 1_000; n++) writeStdout('x'.repeat(1_000), true);
      writeStdout('last', false);
      process.kill(process.pid, 'SIGKILL');
    }, stillClock);
    await service.said('waiting');
    const { texts } = await service.finish();
    expect([texts.length, texts.at(-1)]).toEqual([1_001, 'last']);
  });

  test('a stalled reader costs 250 ms of waiting in all, and few failed writes', async () => {
    const service = run(() => {
      const { writeStdout } = require('./dist/internals');
      const fs = require('node:fs');
      const { writeSync } = fs;
      for (let n = 0; n < 1_000; n++) writeStdout('x'.repeat(1_000), true);
      const batched = globalThis.clock;
      for (let n = 0; n < 100; n++) writeStdout('x', false);
      const unbatched = globalThis.clock;
      let tries = 0;
      fs.writeSync = (...args) => ++tries && writeSync(...args);
      for (let n = 0; n < 100; n++) writeStdout('x', !(globalThis.clock += 1));
      console.error('waited', JSON.stringify({ batched, unbatched: Math.round(unbatched), tries }));
    }, sleepClock);
    expect(await service.said('waited')).toEqual({ batched: 0, unbatched: 250, tries: 20 });
    await service.finish();
  });

  test('at exit, a reader that takes nothing is given up on after 2 s, once', async () => {
    const service = run(() => {
      const log = require('spanlog').createLogger();
      for (let n = 0; n < 1_000; n++) log.info('x'.repeat(1_000), { n });
      process.on('exit', () => {
        for (let n = 0; n < 5; n++) log.info('x'.repeat(10_000));
        const { stdoutLines } = require('./dist/internals').losses;
        console.error('ended', JSON.stringify([globalThis.clock, stdoutLines]));
      });
    }, sleepClock);
    const [waited, lost] = await service.said('ended');
    const { code, texts, warnings } = await service.finish();
    expect([code, waited, texts.length + lost]).toEqual([0, 2_001, 1_005]);
    expect(warnings).toEqual([expect.stringContaining('stdout is not being read')]);
  });

  test('at exit, a pipe that was full long before still gets its 2 s', async () => {
    const service = run(() => {
      const fs = require('node:fs');
      // As if other processes filled it whenever it is read, until just after the exit begins.
      fs.writeSync = (fd, bytes, start, length) => (globalThis.clock > 5_100 ? length : 0);
      require('spanlog').createLogger().warn('x');
      globalThis.clock = 5_000;
      process.on('exit', () =>
        console.error('lost', require('./dist/internals').losses.stdoutLines),
      );
    }, sleepClock);
    expect(await service.said('lost')).toBe(0);
    await service.finish();
  });

  onLinux('a child process that inherited stdout does not make a line block', async () => {
    const service = run(() => {
      const log = require('spanlog').createLogger();
      const mode = () => /flags.*/.exec(require('node:fs').readFileSync('/proc/self/fdinfo/1'))[0];
      log.warn('x', { n: 0 });
      require('node:child_process').execFileSync('true', { stdio: 'inherit' });
      const before = mode();
      for (let n = 1; n < 2_000; n++) log.info('x'.repeat(1_000), { n });
      console.error('kept', mode() === before);
      process.stdin.resume();
    });
    expect(await service.said('kept')).toBe(true);
    const { texts } = await service.finish();
    expect(sortOut(texts)).toEqual({ count: 2_000, inOrder: true, others: [] });
  });
});

describe('with a reader that is slower than the service', () => {
  /** Logs lines of 1 KiB to a reader of a set speed. Gives the lines lost and the ms waited. */
  async function outrun(data) {
    const script = async ({ kibPerMs, count, msPerLine = 0, lastIsBatched = true }) => {
      let taken = 0;
      require('node:fs').writeSync = (fd, bytes, start, length) => {
        if (taken + length > globalThis.clock * kibPerMs * 1_024) return 0;
        taken += length;
        return length;
      };
      const { writeStdout, losses } = require('./dist/internals');
      for (let n = 1; n <= count; n++) {
        writeStdout('x'.repeat(1_023), n < count || lastIsBatched);
        globalThis.clock += msPerLine;
        if (n % 100 === 0) await new Promise(setImmediate);
      }
      const waited = Math.round(globalThis.clock - count * msPerLine);
      console.error('seen', JSON.stringify([losses.stdoutLines, waited]));
    };
    const service = startWithReader('pipe', script, { data, ...sleepClock });
    const [lost, waited] = await service.said('seen');
    await service.finish();
    return { lost, waited };
  }

  test('a flood waits for one that takes 8 KiB a ms', async () => {
    expect(await outrun({ kibPerMs: 8, count: 24_576 })).toEqual({ lost: 0, waited: 1_024 });
  });

  test('a flood waits for a slower one only until the allowance is spent', async () => {
    const { lost, waited } = await outrun({ kibPerMs: 6, count: 24_576 });
    expect(lost).toBeGreaterThan(2_000);
    expect(waited / 1_000).toBeCloseTo(1, 1);
  });

  test('a service that logs up to 4 MiB a second never waits', async () => {
    const stalled = (msPerLine) => outrun({ kibPerMs: 0, count: 20_000, msPerLine });
    expect(await stalled(0.25)).toMatchObject({ waited: 0 });
    expect(await stalled(0.24)).toMatchObject({ waited: 250 });
  });

  test('one call waits 250 ms at most', async () => {
    const seen = await outrun({ kibPerMs: 16, count: 8_192, lastIsBatched: false });
    expect(seen).toEqual({ lost: 0, waited: 250 });
  });
});

test('lines of four processes that share a pipe do not mix', async () => {
  const service = startWithReader(
    'pipe',
    () => {
      const log = require('spanlog').createLogger();
      for (let n = 0; n < 5_000; n++) log.info('x'.repeat(900), { n });
      console.error('ready');
      process.stdin.resume();
    },
    { copies: 4, command: 'dd bs=1000' },
  );
  await service.said('ready');
  const { count, others } = sortOut((await service.finish()).texts);
  expect([count, others.length]).toEqual([20_000, 0]);
});
