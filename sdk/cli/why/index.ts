import { parseArgs } from 'node:util';
import { setFlagsFromString } from 'node:v8';
import { terminalText } from '../../base/terminal-text';
import { painterFor } from '../../outputs/terminal-form';
import { finishOnce } from '../read/finish-once';
import { openInputs } from '../read/input';
import { readInOrder } from '../read/log-reader';
import { Screen } from '../read/screen';
import { RANGE_FLAGS, timeRange } from '../read/time-range';
import { UsageError } from '../usage-error';
import { fieldFilter, numberOf } from '../view/field-filter';
import { Comparison } from './compare';
import { InCommon } from './in-common';
import type { Filters, Question } from './question';

const FLAGS = {
  ...RANGE_FLAGS,
  field: { type: 'string', multiple: true },
  json: { type: 'boolean' },
  slow: { type: 'string' },
  compare: { type: 'string' },
} as const;
const COMPARE_USAGE = '--compare needs two different versions, as in "--compare 1.4.0 1.5.0".';

export async function why(args: string[]): Promise<void> {
  const { values: flags, tokens } = parseArgs({
    args,
    options: FLAGS,
    allowPositionals: true,
    tokens: true,
  });
  // An option has one value for `parseArgs`, so the second version is the word after the first.
  const compareAt = tokens.findLastIndex(
    (token) => token.kind === 'option' && token.name === 'compare',
  );
  const second = compareAt < 0 ? undefined : tokens[compareAt + 1];
  const paths = tokens.flatMap((token) =>
    token.kind === 'positional' && token !== second ? token.value : [],
  );
  const fields = (flags.field ?? []).map(fieldFilter);
  const filters: Filters = {
    isInRange: timeRange(flags),
    hasFields: ({ attributes }) => fields.every((has) => has(attributes)),
  };
  const question = questionOf(
    flags,
    second?.kind === 'positional' ? second.value : undefined,
    filters,
  );
  keepHeapSmall();
  const inputs = await openInputs('why', paths);
  const screen = new Screen('why', inputs);

  let brokenRows = 0;
  const finish = finishOnce(async () => {
    const { json, rows, problem, warning } = question.answer(painterFor(process.stdout));
    for (const row of flags.json ? [terminalText(JSON.stringify(json))] : rows) screen.print(row);
    for (const note of [problem, warning]) if (note) screen.note(note);
    if (brokenRows > 0)
      screen.note(
        `summary lines were skipped in ${brokenRows} of the rows. Each row must be one whole JSON object.`,
      );
    if (problem) process.exitCode = 1;
    await screen.end();
  });
  await readInOrder(inputs, {
    isWorthParsing: (text) => question.isWorthParsing(text),
    onEntry(entry) {
      if (typeof entry !== 'string') question.add(entry);
      else if (/"(?:request|job) completed"/.test(entry)) brokenRows++;
    },
    onProblem(message) {
      screen.note(message);
      process.exitCode = 1;
    },
    waitFor(more) {
      screen.showProgress();
      return more();
    },
  });
  await finish();
}

/** Left alone, V8 lets the heap grow to several times what is in use, which took a 1 GB log to nearly 400 MB. */
function keepHeapSmall(): void {
  setFlagsFromString('--heap-growing-percent=50');
  setFlagsFromString('--semi-space-growth-factor=1');
}

function questionOf(
  { slow, compare }: { slow?: string; compare?: string },
  secondVersion: string | undefined,
  filters: Filters,
): Question {
  if (compare !== undefined) {
    if (slow !== undefined)
      throw new UsageError('--slow and --compare are two questions; ask one at a time.');
    if (!compare || !secondVersion || secondVersion === compare)
      throw new UsageError(COMPARE_USAGE);
    return new Comparison(filters, [compare, secondVersion]);
  }
  const slowMs = slow === undefined ? undefined : numberOf(slow.replace(/ms$/, ''));
  if (slowMs !== undefined && !(slowMs >= 0))
    throw new UsageError(`--slow is "${slow}"; use a number of milliseconds, such as 250.`);
  return new InCommon(filters, slowMs);
}
