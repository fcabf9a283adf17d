// Writes the records of format.ts. Each request has up to three, so they go straight into a reused buffer,
// with no object or JSON text in between.
import type { Span as SdkSpan } from '@opentelemetry/sdk-trace';
import { LIMITS } from '../base/limits';
import { losses } from '../base/losses';
import { isObject } from '../base/property';
import type { Unit } from '../context/unit';
import { memorySizes } from '../health/memory';
import type { Line } from '../lines/line';
import { lineJson, writeMember } from '../outputs/line-json';
import { safeText } from '../redact/safe-text';
import { packed, type ByteWriter } from '../values/byte-writer';
import type { Json } from '../values/json';
import { keyFor, lineKey, type Key } from '../values/key';
import { FORMAT_VERSION, type Beat, type Header } from './format';

const [OPEN, CHANGE, END] = [packed('{"open":'), packed('{"change":'), packed('{"end":')];
const [SUMMARY, FIELDS, CLOSE] = [packed(',"summary":'), packed(',"fields":'), packed('}\n')];
const [AT, KIND, HELD] = [lineKey('at'), lineKey('kind'), lineKey('held')];
const [TRACE_ID, SPAN_ID] = [lineKey('trace_id'), lineKey('span_id')];
const [TRACE_FLAGS, PARENT_ID] = [lineKey('trace_flags'), lineKey('parent_id')];
const [SPAN_NAME, SPAN_KIND] = [lineKey('span_name'), lineKey('span_kind')];
const [LEFT_BRACE, RIGHT_BRACE] = [0x7b, 0x7d];

type Summary = Record<string, unknown>;

export function writeFileHeader(out: ByteWriter, version: string | undefined): void {
  const safeVersion = version && safeText(version);
  const header: Header = { journal: FORMAT_VERSION, pid: process.pid, version: safeVersion };
  out.putText(`${JSON.stringify(header)}\n`);
}

export function writeBeat(out: ByteWriter, memoryLimit: number | undefined): void {
  const memory = memorySizes(memoryLimit);
  const beat: Beat = { beat: Math.floor(performance.now()), time: Date.now(), memory };
  out.putText(`${JSON.stringify(beat)}\n`);
}

export function writeOpen(out: ByteWriter, unit: Unit): void {
  const summary = summaryOf(unit, false);
  const { span, work } = unit;
  out.putPacked(OPEN).putNumber(unit.journalId);
  writeMember(out, AT, Math.floor(unit.startedAt));
  writeMember(out, KIND, work!.kind);
  if (span) {
    const { traceId, spanId, traceFlags } = span.spanContext();
    writeMember(out, TRACE_ID, traceId);
    writeMember(out, SPAN_ID, spanId);
    writeMember(out, TRACE_FLAGS, traceFlags);
    const { name, kind, parentSpanContext: parent } = span as Partial<SdkSpan>;
    if (span.isRecording() && typeof kind === 'number') {
      // Another tracer's name for a request may have the whole path in it.
      writeMember(out, SPAN_NAME, work!.method ?? safeText(String(name), LIMITS.key));
      writeMember(out, SPAN_KIND, kind);
      if (parent) writeMember(out, PARENT_ID, parent.spanId);
    }
  }
  writeSummary(out, summary);
  writeFields(out, unit);
  out.putPacked(CLOSE);
}

/** For a unit that does not fit. It is counted in `open_units`, and gets no line of its own. */
export function writeBareOpen(out: ByteWriter, unit: Unit): void {
  out.putPacked(OPEN).putNumber(unit.journalId).putPacked(CLOSE);
}

export function writeChange(out: ByteWriter, unit: Unit, keepsLines: boolean): void {
  const summary = summaryOf(unit, true);
  // Reading `fields` also looks for those of `fieldsFrom`.
  const hasNewFields = unit.fields !== unit.journalFields;
  out.putPacked(CHANGE).putNumber(unit.journalId);
  if (keepsLines) writeMember(out, HELD, unit.held.peek().items.length);
  writeSummary(out, summary);
  if (hasNewFields) writeFields(out, unit);
  out.putPacked(CLOSE);
}

export function writeEnd(out: ByteWriter, unit: Unit): void {
  out.putPacked(END).putNumber(unit.journalId).putPacked(CLOSE);
}

/** The members of a `Hold` record that never change. They are kept, so that a line is rendered only once. */
export function heldLineText(line: Line): string {
  return `"severity":${line.severity},"line":${lineJson({ ...line, nested: undefined })}`;
}

export function writeHold(out: ByteWriter, unit: Unit, lineText: string): void {
  const { items, dropped } = unit.held.peek();
  out.putText(`{"hold":${unit.journalId},"held":${items.length},"dropped":${dropped},`);
  out.putText(lineText).putPacked(CLOSE);
}

/** This may run code of the app's, which may log. So it is called before a record is begun. */
function summaryOf(unit: Unit, hasBeenRouted: boolean): Summary {
  const work = unit.work!;
  if (work.describeEarly) return work.describeEarly(hasBeenRouted);
  if (!work.extras) return work.describe();
  const { byName } = unit.peekFields();
  const extras = Object.entries(work.extras).filter(([name]) => !byName.get(name));
  return { ...Object.fromEntries(extras), ...work.describe() };
}

function writeSummary(out: ByteWriter, summary: Summary): void {
  const start = out.putPacked(SUMMARY).length;
  for (const name in summary) {
    const value = summary[name];
    if (value === undefined || isObject(value)) continue;
    const safe = typeof value === 'string' ? safeText(value) : (value as Json);
    writeIfItFits(out, start, keyFor(name), safe);
  }
  closeObject(out, start);
}

/** Lazy fields have no value yet, and are left out. */
function writeFields(out: ByteWriter, unit: Unit): void {
  const start = out.putPacked(FIELDS).length;
  unit.journalFields = unit.peekFields();
  for (const field of unit.journalFields.byName.values()) {
    if (field?.entry) writeIfItFits(out, start, field.entry.key, field.entry.value);
  }
  closeObject(out, start);
}

function writeIfItFits(out: ByteWriter, objectStart: number, key: Key, value: Json): void {
  const before = out.length;
  writeMember(out, key, value);
  if (out.length - objectStart <= LIMITS.journalFields) return;
  out.length = before;
  losses.journalEntries++;
}

/** Each member starts with a comma, so the first one's becomes the object's opening brace. */
function closeObject(out: ByteWriter, start: number): void {
  if (out.length === start) out.putByte(LEFT_BRACE);
  else out.bytes[start] = LEFT_BRACE;
  out.putByte(RIGHT_BRACE);
}
