// The thread that redacts, writes and exports the watchdog's reports. It posts a message back as each is done.
import { writeSync } from 'node:fs';
import { setTimeout as sleepFor } from 'node:timers/promises';
import { parentPort, workerData } from 'node:worker_threads';
import { peek } from '../../base/property';
import { Priority } from '../../base/priority';
import { realNow } from '../../base/real-time';
import { limitRecord } from '../../export/encode/attribute-limits';
import { encodeRequest, recordEncoder, writerFor } from '../../export/encode/encode';
import { OWN_SCOPE } from '../../export/encode/queued-record';
import type { Item } from '../../export/queue/backlog';
import type { Answer } from '../../export/send/channel';
import { sendDirectly } from '../../export/send/send-directly';
import type { Target } from '../../export/send/target';
import { idsOf, type Line } from '../../lines/line';
import type { Outlets } from '../../lines/log';
import { lineJson } from '../../outputs/line-json';
import { writerOf } from '../../outputs/stdout/descriptor';
import { askForTurn, leaveTurn } from '../../outputs/stdout/turns';
import { safeText } from '../../redact/safe-text';
import { SharedEntries, type Entry } from '../../values/entries';
import type { Json } from '../../values/json';
import { lineKey } from '../../values/key';
import { Board, Slot } from '../board';
import { mapStack } from './map-stack';
import {
  adoptPolicy,
  type RawEntry,
  type RawLine,
  type Report,
  type ReportTargets,
} from './report';

/** How long a line waits for the main thread to finish one of its own, or for the reader. */
const PATIENCE_MS = 1_000;
/** Hosted back ends refuse a body of 10^6 bytes or more. */
const BATCH_BYTES = 500_000;

const { slots, targets } = workerData as {
  slots: Int32Array<SharedArrayBuffer>;
  targets: ReportTargets;
};
const board = new Board(slots);
const write = writerOf(targets.fd, {});
let printing = Promise.resolve();

parentPort!.on('message', (text: string) => {
  const { lines, redact, frames } = JSON.parse(text) as Report;
  if (frames) lines.push(withStack(lines.pop()!, mapStack(frames)));
  adoptPolicy(redact);
  const finished = lines.map((raw) => ({ raw, line: finishLine(raw) }));
  const going = (outlet: keyof Outlets): Line[] =>
    finished.filter(({ raw }) => raw[outlet]).map(({ line }) => line);
  printing = printing.then(() => print(going('printed')));
  void Promise.all([printing, send(going('exported'))]).then(() => parentPort!.postMessage(0));
});

function withStack(line: RawLine, stack: string): RawLine {
  return {
    ...line,
    own: line.own.map(([name, value]) => [name, name === 'stack' ? stack : value]),
  };
}

function finishLine(raw: RawLine): Line {
  const own = entriesOf(raw.own);
  const context = new SharedEntries(entriesOf(raw.context ?? []));
  return {
    ...raw,
    kind: 'summary',
    message: safeText(raw.message),
    ids: idsOf(raw.span),
    context: context.without(own),
    nested: raw.contextKey ? { key: lineKey(raw.contextKey), entries: context } : undefined,
    own,
    error: raw.error,
    splat: undefined,
    priority: Priority.FIRST,
    size: 0,
  };
}

/** Values under a secret's name were hidden at the log call. What is left is to redact texts. */
function entriesOf(raw: RawEntry[]): Entry[] {
  const redacted = (_: string, value: unknown): unknown =>
    typeof value === 'string' ? safeText(value) : value;
  return raw.map(([name, value]) => ({
    key: lineKey(name),
    value: JSON.parse(JSON.stringify(value), redacted) as Json,
  }));
}

async function print(lines: Line[]): Promise<void> {
  const texts = lines.map((line) => Buffer.from(`${lineJson(line)}\n`));
  const deadline = realNow() + PATIENCE_MS;
  let hasTurn;
  while (!(hasTurn = askForTurn(targets.turns)) && realNow() < deadline) await sleepFor(1);
  try {
    // The main thread was blocked with half a line written, so these go to stderr. Each starts with a
    // line break, since stderr may be the same pipe as stdout.
    if (!hasTurn) {
      for (; texts[0]; texts.shift()) writeSync(2, `\n${texts[0].toString()}`);
    }
    while (texts[0] && (await writeWhole(texts[0]))) texts.shift();
  } catch {
    // The descriptor is closed, or the disk is full.
  }
  leaveTurn(targets.turns);
  board.add(Slot.LOST, texts.length);
}

/** Gives up if the reader takes nothing. A line that is begun is finished, however long that takes. */
async function writeWhole(bytes: Buffer): Promise<boolean> {
  const deadline = realNow() + PATIENCE_MS;
  for (let at = 0; at < bytes.length;) {
    try {
      at += write(bytes, at, bytes.length - at);
    } catch (error) {
      if (!/^E(?:AGAIN|INTR)$/.test(String(peek(error, 'code')))) throw error;
      if (at === 0 && realNow() > deadline) return false;
      await sleepFor(1);
    }
  }
  return true;
}

/** One attempt for each batch, since the process may have only moments left. */
async function send(lines: Line[]): Promise<void> {
  const { collector } = targets;
  if (!collector) return;
  const encode = recordEncoder();
  const resource = { attributes: targets.resource } as Item['resource'];
  const batches: Item[][] = [];
  let room = 0;
  for (const line of lines) {
    const out = writerFor(collector.protocol);
    encode(out, limitRecord(line, targets.recordLimits));
    const item = { block: out, start: 0, end: out.length, resource, scope: OWN_SCOPE };
    if ((room -= out.length) < 0) {
      batches.push([]);
      room = BATCH_BYTES - out.length;
    }
    batches.at(-1)!.push(item as unknown as Item);
  }
  await Promise.all(batches.map((items) => sendBatch(collector, items)));
}

async function sendBatch(collector: Target, items: Item[]): Promise<void> {
  const body = encodeRequest(writerFor(collector.protocol), 'logs', items);
  const { status = 0, code } = await new Promise<Answer>((resolve) => {
    const request = sendDirectly(collector, body, resolve);
    setTimeout(() => {
      resolve({});
      request?.destroy();
    }, collector.timeoutMs);
  });
  // `readAnswer` would bring OTel's packages into this script.
  const wasTaken = collector.protocol === 'grpc' ? code === 0 : status >= 200 && status < 300;
  if (!wasTaken) board.add(Slot.LOST, items.length);
}
