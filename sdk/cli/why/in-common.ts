import type { Paint } from '../../base/terminal-text';
import { pair } from '../../outputs/terminal-form';
import type { Json, JsonObject } from '../../values/json';
import type { SavedLine } from '../read/saved-line';
import { durationOf } from '../read/saved-trace';
import { clean } from '../view/rows';
import { isoTime } from '../view/trace-json';
import type { Condition } from './candidates';
import type { Column } from './columns';
import { countText, percentText, tableRows } from './figures';
import type { Answer, Filters, Question } from './question';
import { Search, type Found } from './search';
import { isFailure, isUnitSummary, NO_SUMMARIES } from './summary-line';
import { TimeSpent } from './time-spent';
import { UnitSample } from './unit-sample';

const MAX_ALIKE = 3;
const MAX_KEYS_NAMED = 8;

/** What the failed units have in common, or those that took over `slowMs`. */
export class InCommon implements Question {
  readonly #sample: UnitSample;
  readonly #timeSpent: TimeSpent | undefined;
  #filteredOut = 0;

  constructor(
    private readonly filters: Filters,
    private readonly slowMs?: number,
  ) {
    this.#sample = new UnitSample(slowMs !== undefined);
    this.#timeSpent = slowMs === undefined ? undefined : new TimeSpent();
  }

  isWorthParsing(text: string): boolean {
    return text.includes(' completed');
  }

  add(line: SavedLine): void {
    if (!isUnitSummary(line)) return;
    if (!this.filters.isInRange(line.time) || !this.filters.hasFields(line))
      return void this.#filteredOut++;
    const isMatched =
      this.slowMs === undefined ? isFailure(line) : (durationOf(line) ?? 0) > this.slowMs;
    this.#sample.add(line, isMatched);
    this.#timeSpent?.add(line.attributes, isMatched);
  }

  answer(paint: Paint): Answer {
    const { fieldsLeftOut } = this.#sample;
    const matched = this.#sample.matched.seen;
    const total = matched + this.#sample.others.seen;
    if (total === 0) {
      const problem = this.#filteredOut
        ? `none of the ${countText(this.#filteredOut)} summary lines passes --field, --since and --until.`
        : NO_SUMMARIES;
      return { json: { total, matched, findings: [] }, rows: [], problem };
    }
    const search = new Search(this.#sample);
    const findings = search.findAll().map((found) => ({ ...found, ...this.#countsOf(found) }));
    const setByOutcome = search.setByOutcome.slice(0, MAX_KEYS_NAMED);

    const json: JsonObject = {
      total,
      matched,
      findings: findings.map((finding) => ({
        where: whereOf(finding.conditions),
        matched: finding.matched,
        total: finding.total,
        rest: { matched: matched - finding.matched, total: total - finding.total },
        ...(finding.isEstimate && { estimated: true }),
        ...(finding.alike.length > 0 && {
          alike: finding.alike.slice(0, MAX_ALIKE).map((each) => whereOf([each])),
        }),
        trace_id: finding.traceId || null,
      })),
      ...(setByOutcome.length > 0 && {
        set_by_outcome: setByOutcome.map(({ key }) => key!.name),
      }),
      ...(this.#timeSpent && { time_spent: this.#timeSpent.means() }),
    };

    const table = tableRows(
      findings.map((finding) => [
        finding.conditions.map(conditionText).join(' '),
        `${finding.isEstimate ? 'about ' : ''}${countText(finding.matched)} of ${countText(finding.total)} ` +
          `(${percentText(finding.matched, finding.total)}), ` +
          `against ${percentText(matched - finding.matched, total - finding.total)} of the rest`,
        finding.traceId && `trace_id=${clean(finding.traceId)}`,
      ]),
    );
    const verb = this.slowMs === undefined ? 'failed' : `took over ${countText(this.slowMs)} ms`;
    const rows = [paint('bold', `${countText(matched)} of ${countText(total)} ${verb}`)];
    findings.forEach(({ alike }, place) => {
      rows.push(table[place]!);
      const names = alike.slice(0, MAX_ALIKE).map(conditionText).join(', ');
      if (names) rows.push(paint('dim', `    nearly the same units: ${names}`));
    });
    if (findings.length === 0) rows.push(`  ${nothingFound(matched, total)}`);
    if (setByOutcome.length > 0)
      rows.push(
        paint(
          'dim',
          `  Not compared, since the outcome seems to set them: ${setByOutcome.map(keyText).join(' ')}`,
        ),
      );
    if (this.#timeSpent && matched > 0) rows.push(...this.#timeSpent.rows());
    const warning =
      fieldsLeftOut > 0 &&
      `${countText(fieldsLeftOut)} fields were too long, or too many, to compare.`;
    return { json, rows, warning };
  }

  /** A group's counts in the whole log. They are estimated if units were dropped and the group has no tally. */
  #countsOf({ conditions, counts }: Found): {
    matched: number;
    total: number;
    isEstimate: boolean;
  } {
    const [{ column, kind, from }] = conditions as [Condition];
    const isValue = conditions.length === 1 && kind === 'value';
    const tally = isValue ? column.key!.tallies.get(column.values[from]!) : undefined;
    if (tally) return { matched: tally.matched, total: tally.total, isEstimate: false };
    const all = this.#sample;
    const matched = Math.round((counts.matched * all.matched.seen) / all.matched.kept);
    const others = Math.round((counts.others * all.others.seen) / all.others.kept);
    return {
      matched,
      total: matched + others,
      isEstimate: all.matched.chance * all.others.chance < 1,
    };
  }
}

function nothingFound(matched: number, total: number): string {
  if (matched === 0) return 'Nothing to explain.';
  if (matched === total)
    return 'Nothing to compare them with. Give why the other summary lines too.';
  return 'Nothing stands out: no value, pair, threshold or window of time has clearly more of them than the rest.';
}

function whereOf(conditions: Condition[]): JsonObject {
  return Object.fromEntries(
    conditions.map((each) => [each.column.key?.name ?? 'time', valueOf(each)]),
  );
}

function valueOf({ column: { key, values }, kind, from, to }: Condition): Json {
  const [low, high] = [Number(values[from]), Number(values[to])];
  if (kind === 'window') return { since: isoTime(low), until: isoTime(high) };
  if (kind !== 'value') return { [kind]: kind === '>=' ? low : high };
  const text = values[from]!;
  if (key!.isTyped && (text === 'true' || text === 'false')) return text === 'true';
  return key!.isTyped && Number.isFinite(low) && String(low) === text ? low : text;
}

/** As `--field` takes it, or as `--since` and `--until` do. */
function conditionText({ column: { key, values }, kind, from, to }: Condition): string {
  if (!key) return `from ${isoTime(Number(values[from]))} to ${isoTime(Number(values[to]))}`;
  if (kind === 'value') return pair(key.name, values[from]!);
  return `${clean(key.name)}${kind}${values[kind === '>=' ? from : to]}`;
}

function keyText({ key, values }: Column): string {
  return values.length === 1 ? pair(key!.name, values[0]!) : clean(key!.name);
}
