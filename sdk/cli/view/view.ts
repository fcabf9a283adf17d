import { painterFor } from '../../outputs/terminal-form';
import { UsageError } from '../usage-error';
import { fieldFilter } from './field-filter';
import { clean, lineRows, type Look } from './rows';
import { showsClientGaveUp, toShownTrace, warnsOfDeath, type ShownTrace } from './shown-trace';
import { isoTime, traceJson } from './trace-json';
import type { Trace } from './trace';
import { waterfall } from './waterfall';

/** The flags that `run`, `tail` and `read` share, for `parseArgs`. */
export const VIEW_FLAGS = {
  errors: { type: 'boolean' },
  field: { type: 'string', multiple: true },
  stacks: { type: 'boolean' },
  json: { type: 'boolean' },
  wait: { type: 'string' },
} as const;

export interface ViewFlags {
  errors?: boolean;
  field?: string[];
  stacks?: boolean;
  json?: boolean;
}

export interface View {
  readonly look: Look;
  /** The trace as it is shown, if it passes the filters. */
  select(trace: Trace): ShownTrace | undefined;
  text(shown: ShownTrace): string;
}

export function createView(flags: ViewFlags, { isSaved = false } = {}): View {
  const fields = (flags.field ?? []).map(fieldFilter);
  const look: Look = {
    paint: painterFor(process.stdout),
    stacks: flags.stacks ?? false,
    isSaved,
    isSelected: (attributes) => fields.some((has) => has(attributes)),
  };
  return {
    look,
    select(trace) {
      const shown = toShownTrace(trace, fields.length > 0);
      if (flags.errors && !showsTrouble(shown)) return undefined;
      const items = [{ attributes: { trace_id: shown.id } }, ...shown.spans, ...shown.lines];
      const isWanted = fields.every((has) => items.some(({ attributes }) => has(attributes)));
      return isWanted ? shown : undefined;
    },
    text: (shown) => (flags.json ? traceJson(shown) : traceText(shown, look)),
  };
}

function showsTrouble({ failed, lines }: ShownTrace): boolean {
  return failed || lines.some((line) => warnsOfDeath(line) || showsClientGaveUp(line));
}

function traceText(shown: ShownTrace, look: Look): string {
  const [line] = shown.lines;
  if (shown.id || !line) return waterfall(shown, look);
  const lead = [look.isSaved && isoTime(line.time), clean(line.service)].filter(Boolean);
  return [...lead, lineRows(line, look).join('\n')].join('  ');
}

export function wholeNumber(flag: string, text: string, max: number): number {
  if (/^\d+$/.test(text.trim()) && Number(text) <= max) return Number(text);
  throw new UsageError(`${flag} is "${text}"; use a whole number from 0 to ${max}.`);
}
