import { ownCopy } from '../../base/own-copy';
import type { JsonObject } from '../../values/json';
import { ErrorGroups } from '../read/error-groups';
import type { SavedLine } from '../read/saved-line';
import { durationOf, namingFields, unitName } from '../read/saved-trace';
import { numberOf } from '../view/field-filter';
import { isSummary } from '../view/shown-trace';
import { Distribution } from './distribution';
import { isFailure, isUnitSummary } from './summary-line';

const MAX_TEXT = 200;

/** The units of one route or job. */
export class RouteTotals {
  units = 0;
  failed = 0;
  readonly duration_ms = new Distribution();
  readonly db_calls = new Distribution();
  readonly http_calls = new Distribution();
  /** The latest unit, the latest that failed, and the slowest. */
  readonly examples = { latest: '', failed: '', slowest: '' };
  #longest = -1;

  /** `where` has the fields that name the route or job. */
  constructor(readonly where: JsonObject) {}

  add(summary: SavedLine): void {
    const duration = durationOf(summary);
    this.units++;
    this.examples.latest = summary.traceId;
    if (isFailure(summary))
      [this.failed, this.examples.failed] = [this.failed + 1, summary.traceId];
    for (const key of ['db_calls', 'http_calls'] as const)
      this[key].add(numberOf(summary.attributes[key]) || 0);
    if (duration === undefined) return;
    this.duration_ms.add(duration);
    if (duration > this.#longest)
      [this.#longest, this.examples.slowest] = [duration, summary.traceId];
  }
}

/** The lines that have one level and one message, but for its numbers and ids. */
export interface LineKind {
  readonly level: string;
  readonly message: string;
  count: number;
  traceId: string;
}

/** How many more entries all the tables of one comparison may have between them. */
export interface Room {
  routes: number;
  kinds: number;
  /** The lines that found no room. */
  leftOut: number;
}

/** What one version of one service wrote. */
export class ReleaseTotals {
  units = 0;
  failed = 0;
  readonly routes = new Map<string, RouteTotals>();
  readonly errors = new ErrorGroups();
  readonly kinds = new Map<string, LineKind>();

  constructor(private readonly room: Room) {}

  /** Takes this release's lines of one trace. */
  addTrace(lines: SavedLine[]): void {
    this.errors.addTrace(lines);
    for (const line of lines) {
      if (isUnitSummary(line)) this.#addUnit(line);
      // Errors are compared by fingerprint, and replayed lines come and go with the failures.
      else if (!isSummary(line) && !line.error && !isFailure(line) && !line.attributes.replayed)
        this.#addLine(line);
    }
  }

  #addUnit(summary: SavedLine): void {
    const name = unitName(summary).slice(0, MAX_TEXT);
    this.units++;
    if (isFailure(summary)) this.failed++;
    if (!this.routes.has(name) && this.room.routes-- > 0)
      this.routes.set(ownCopy(name), new RouteTotals(namingFields(summary)));
    const route = this.routes.get(name);
    if (route) route.add(summary);
    else this.room.leftOut++;
  }

  #addLine({ level, message: given, traceId }: SavedLine): void {
    const message = given
      .slice(0, MAX_TEXT)
      .replace(/\S+/g, (word) => (/[\d@]/.test(word) ? '*' : word));
    const key = `${level.slice(0, MAX_TEXT)} ${message}`;
    if (!this.kinds.has(key) && this.room.kinds-- > 0)
      this.kinds.set(ownCopy(key), { level, message: ownCopy(message), count: 0, traceId });
    const kind = this.kinds.get(key);
    if (!kind) return void this.room.leftOut++;
    kind.count++;
    kind.traceId = traceId || kind.traceId;
  }
}
