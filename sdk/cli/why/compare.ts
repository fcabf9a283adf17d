import { ownCopy } from '../../base/own-copy';
import type { Paint } from '../../base/terminal-text';
import type { JsonObject } from '../../values/json';
import type { SavedLine } from '../read/saved-line';
import { savedTrace } from '../read/saved-trace';
import { TraceWindow } from '../read/window';
import { clean } from '../view/rows';
import { groupBy } from '../view/span-contents';
import { changesBetween, MEASURES, type Change } from './changes';
import { countText, percentText, tableRows } from './figures';
import type { Answer, Filters, Question } from './question';
import { ReleaseTotals, type Room, type RouteTotals } from './release-totals';
import { isUnitSummary, NO_SUMMARIES } from './summary-line';

const MAX_SERVICES = 100;
const MAX_VERSIONS_NAMED = 10;
const MAX_ROWS = 20;
/** In the order in which they are listed. */
const LABELS: Record<Change['kind'], string> = {
  ...{ new_error: 'new error', failures: 'failures', p50: 'p50', p99: 'p99', db_calls: 'db_calls' },
  ...{ http_calls: 'http_calls', new_line: 'noisy line', gone_error: 'gone error' },
};

type Releases = [before: ReleaseTotals, after: ReleaseTotals];

/** What changed between two values of `service.version`, in each service that has both. */
export class Comparison implements Question {
  readonly #services = new Map<string, Releases>();
  readonly #room: Room = { routes: 2_000, kinds: 20_000, leftOut: 0 };
  readonly #versionsSeen = new Set<string>();
  #hasSummaries = false;
  /** Only a summary line has the version, so the other lines wait for the rest of their trace. */
  readonly #window = new TraceWindow((lines) => this.#addTrace(lines as SavedLine[]));

  constructor(
    private readonly filters: Filters,
    private readonly versions: [string, string],
  ) {}

  isWorthParsing(): boolean {
    return true;
  }

  add(line: SavedLine): void {
    this.#hasSummaries ||= isUnitSummary(line);
    this.#window.add(line, 0);
  }

  answer(paint: Paint): Answer {
    this.#window.showAll();
    const services = [...this.#services].filter(([, both]) => both.every(({ units }) => units > 0));
    const sides = [0, 1].map((side) => {
      const sum = (key: 'units' | 'failed'): number =>
        services.reduce((total, [, both]) => total + both[side]![key], 0);
      return { version: this.versions[side]!, total: sum('units'), matched: sum('failed') };
    });
    const [before, after] = sides as [(typeof sides)[0], (typeof sides)[0]];
    const totals = { total: before.total + after.total, matched: before.matched + after.matched };
    if (services.length === 0)
      return { json: { ...totals, findings: [] }, rows: [], problem: this.#problem() };

    const order = Object.keys(LABELS);
    const changes = services
      .flatMap(([service, both]) =>
        changesBetween(...both, services.length).map((change) => ({ ...change, service })),
      )
      .sort((a, b) => order.indexOf(a.kind) - order.indexOf(b.kind) || b.evidence - a.evidence);
    const [sure, unsure] = [
      changes.filter(({ isSure }) => isSure),
      changes.filter(({ isSure }) => !isSure),
    ];
    const routes = services
      .flatMap(([service, both]) =>
        [...new Set(both.flatMap((release) => [...release.routes.keys()]))].map((name) => ({
          service,
          name,
          both: both.map((release) => release.routes.get(name)),
        })),
      )
      .sort((a, b) => (b.both[1]?.units ?? 0) - (a.both[1]?.units ?? 0));

    const json = {
      ...{
        ...totals,
        before,
        after,
        findings: sure.map(changeJson),
        rare_errors: unsure.map(changeJson),
      },
      routes: routes.map(({ service, name, both }) => ({
        service,
        name,
        before: routeJson(both[0]),
        after: routeJson(both[1]),
      })),
    };
    const named = (service: string, text: string): string =>
      clean(services.length > 1 ? `${service}: ${text}` : text);
    const changeCells = ({
      kind,
      service,
      subject,
      figures,
      traceId,
    }: (typeof changes)[0]): string[] => [
      LABELS[kind],
      named(service, subject),
      figures.join(' → '),
      traceId && `trace_id=${clean(traceId)}`,
    ];
    const section = (title: string, cells: string[][]): string[] => [
      '',
      paint('bold', title),
      ...tableRows(cells.slice(0, MAX_ROWS)),
      ...(cells.length > MAX_ROWS
        ? [`  and ${cells.length - MAX_ROWS} more, which --json has`]
        : []),
    ];
    const rows = [
      ...sides.map(
        ({ version, total, matched }) =>
          `${clean(version)}: ${countText(matched)} of ${countText(total)} failed`,
      ),
      ...(sure.length > 0
        ? section('What changed', sure.map(changeCells))
        : [
            '',
            'Nothing changed by enough to be listed. Without --compare, why also looks at fields, such as one tenant.',
          ]),
      ...(unsure.length > 0
        ? section('Errors in one version only, too rare to be sure', unsure.map(changeCells))
        : []),
      ...section('Routes and jobs', [
        ['', 'units', 'failed', 'p50 ms', 'p99 ms', 'db_calls', 'http_calls'],
        ...routes.map(({ service, name, both }) => [named(service, name), ...routeCells(both)]),
      ]),
    ];
    const releases = [...this.#services.values()].flat();
    const leftOut = releases.reduce((sum, { errors }) => sum + errors.leftOut, this.#room.leftOut);
    const warning =
      leftOut > 0 &&
      `${countText(leftOut)} lines are left out, since there were too many services, routes or kinds of line. Add a filter.`;
    return { json, rows, warning };
  }

  #addTrace(lines: SavedLine[]): void {
    // This gives each line its service and version.
    savedTrace(lines);
    for (const own of groupBy(lines, ({ service, version }) => `${service} ${version}`).values()) {
      const inRange = own.filter(({ time }) => this.filters.isInRange(time));
      if (inRange.length === 0 || !own.some((line) => this.filters.hasFields(line))) continue;
      const { service, version } = own[0]!;
      if (version && own.some(isUnitSummary) && this.#versionsSeen.size < MAX_VERSIONS_NAMED)
        this.#versionsSeen.add(version);
      const side = this.versions.indexOf(version);
      if (side < 0) continue;
      if (!this.#services.has(service) && this.#services.size < MAX_SERVICES)
        this.#services.set(ownCopy(service), [
          new ReleaseTotals(this.#room),
          new ReleaseTotals(this.#room),
        ]);
      const release = this.#services.get(service)?.[side];
      if (release) release.addTrace(inRange);
      else this.#room.leftOut += inRange.length;
    }
  }

  #problem(): string {
    if (!this.#hasSummaries) return NO_SUMMARIES;
    const seen = [...this.#versionsSeen];
    if (seen.length === 0)
      return 'no summary line that passes the filters has a service.version. spanlog/auto writes it on each.';
    const found =
      seen.length === 1 ? `only one version, ${seen[0]}` : `the versions ${seen.join(', ')}`;
    return `--compare needs a service with summary lines of both ${this.versions.join(' and ')}, and the input has ${found}.`;
  }
}

function changeJson({
  kind,
  service,
  where,
  subject,
  before,
  after,
  traceId,
}: Change & { service: string }): JsonObject {
  return { kind, where, service, name: subject, before, after, trace_id: traceId || null };
}

function routeJson(route: RouteTotals | undefined): JsonObject | null {
  if (!route) return null;
  const measures = MEASURES.map(({ kind, key, of }) => [kind, of(route[key])] as const);
  return { total: route.units, matched: route.failed, ...Object.fromEntries(measures) };
}

function routeCells(both: (RouteTotals | undefined)[]): string[] {
  const figures: ((route: RouteTotals) => string)[] = [
    ({ units }) => countText(units),
    ({ failed, units }) => percentText(failed, units),
    ...MEASURES.map(
      ({ key, of }) =>
        (route: RouteTotals) =>
          countText(of(route[key])),
    ),
  ];
  return figures.map((figure) => both.map((route) => (route ? figure(route) : '-')).join(' → '));
}
