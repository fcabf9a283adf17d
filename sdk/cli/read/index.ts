import { parseArgs } from 'node:util';
import { terminalText } from '../../base/terminal-text';
import { UsageError } from '../usage-error';
import { createView, VIEW_FLAGS, wholeNumber } from '../view/view';
import { ErrorGroups, MAX_GROUPS } from './error-groups';
import { finishOnce } from './finish-once';
import { openInputs } from './input';
import { readInOrder } from './log-reader';
import type { SavedLine } from './saved-line';
import { asTimeline, savedTrace } from './saved-trace';
import { Screen } from './screen';
import { RANGE_FLAGS, timeRange } from './time-range';
import { TraceWindow } from './window';

const FLAGS = {
  ...VIEW_FLAGS,
  ...RANGE_FLAGS,
  trace: { type: 'string' },
  group: { type: 'boolean' },
} as const;
const NO_JSON =
  'no JSON log lines were found. Each must be one object on one row, as with LOG_FORMAT=json.';

export async function read(args: string[]): Promise<void> {
  const { values: flags, positionals } = parseArgs({
    args,
    options: FLAGS,
    allowPositionals: true,
  });
  const view = createView(flags, { isSaved: true });
  const waitMs = wholeNumber('--wait', flags.wait ?? '500', 60_000);
  const traceId = flags.trace === undefined ? undefined : readTraceId(flags.trace);
  const isInRange = timeRange(flags);
  const isFiltered = Boolean(
    flags.errors ?? flags.field ?? flags.group ?? flags.since ?? flags.until ?? traceId,
  );
  const inputs = await openInputs('read', positionals);
  const screen = new Screen('read', inputs);
  const groups = flags.group ? new ErrorGroups() : undefined;
  const seen = { text: false, line: false };

  const window = new TraceWindow((content) => {
    if (typeof content !== 'string') return showTrace(content);
    // With --json, stdout is for scripts, and has only traces.
    screen.print(content.replace(/[^\t]+/g, terminalText), flags.json ? 'stderr' : 'stdout');
  });

  function showTrace(lines: SavedLine[]): void {
    if (!lines.some(({ time }) => isInRange(time))) return;
    const shown = view.select(savedTrace(lines));
    groups?.noteVersions(lines);
    if (shown && groups) groups.addTrace(lines);
    else if (shown) screen.print(view.text(flags.json ? shown : asTimeline(shown)));
  }

  const finish = finishOnce(showRest);

  async function showRest(): Promise<void> {
    clearInterval(following);
    window.showAll();
    for (const text of groups?.texts(view.look, flags.json ?? false) ?? []) screen.print(text);
    if (groups?.leftOut)
      screen.note(
        `${groups.leftOut} error lines are left out, beyond ${MAX_GROUPS} groups. Add a filter.`,
      );
    if (!seen.line && traceId) screen.note(`no log line has the trace id ${traceId}.`);
    else if (!seen.line && seen.text && (isFiltered || flags.json)) screen.note(NO_JSON);
    await screen.end();
  }

  const clock = new IdleClock();
  const following = inputs.every(({ size }) => size !== undefined)
    ? undefined
    : setInterval(() => {
        window.showQuiet(clock.now(), waitMs);
        void screen.flush();
      }, 100);

  // Looking for the id in a row's text takes a small part of the time that parsing it would.
  const namesTrace = traceId && new RegExp(traceId, 'i');
  await readInOrder(inputs, {
    isWorthParsing: (text) => !namesTrace || namesTrace.test(text),
    onEntry(entry) {
      const isText = typeof entry === 'string';
      seen.text ||= isText;
      if (isText ? isFiltered : traceId && entry.traceId !== traceId) return;
      seen.line ||= !isText;
      window.add(entry, clock.now());
    },
    onProblem(message) {
      screen.note(message);
      process.exitCode = 1;
    },
    async waitFor(more) {
      await screen.flush();
      screen.showProgress();
      return clock.during(more);
    },
  });
  await finish();
}

function readTraceId(given: string): string {
  // A `traceparent` header has the id as its second part.
  const id = given
    .trim()
    .toLowerCase()
    .replace(/^00-([\da-f]{32})-.*/, '$1');
  if (/^[\w-]+$/.test(id)) return id;
  throw new UsageError(`--trace is "${given}"; use the trace_id of a line.`);
}

/** Runs only while input is awaited, so that neither our work nor a slow reader makes a trace seem quiet. */
class IdleClock {
  #total = 0;
  #since: number | undefined;

  now(): number {
    return this.#total + (this.#since === undefined ? 0 : performance.now() - this.#since);
  }

  async during<T>(wait: () => Promise<T>): Promise<T> {
    this.#since = performance.now();
    const result = await wait();
    [this.#total, this.#since] = [this.now(), undefined];
    return result;
  }
}
