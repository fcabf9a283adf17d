// The watchdog's thread. It lives as long as the process, so it loads as little as it can: a report is
// written and exported by a second thread, which lives only while there are reports.
import { parentPort, workerData, type Worker } from 'node:worker_threads';
import { leaveTurn } from '../../outputs/stdout/turns';
import { startWorker } from '../../runtime/start-worker';
import { Board, Slot } from '../board';
import { heapSizes } from '../heap-sizes';
import { HOOK_NAME, warningLine, type Report, type ReportTargets } from './report';

export interface WatchData {
  readonly slots: Int32Array<SharedArrayBuffer>;
  readonly tickMs: number;
  readonly blockedMs: number;
  /** In bytes. */
  readonly heap: { readonly limit: number; readonly full: number } | undefined;
  readonly hasHook: boolean;
  readonly writerSource: string;
  readonly targets: ReportTargets;
}

/** JavaScript answers an interrupt within milliseconds. A native call answers when it returns. */
const ANSWER_MS = 250;
const HEAP_POLL_MS = 5;
/** If this thread's timer is this late, the whole process was frozen. */
const FROZEN_MS = 250;
const WRITER_IDLE_MS = 2_000;

const { slots, tickMs, blockedMs, heap, hasHook, writerSource } = workerData as WatchData;
let { targets } = workerData as WatchData;
const board = new Board(slots);
const HOOK = `globalThis[Symbol.for('${HOOK_NAME}')]`;
const now = (): number => process.uptime() * 1_000;

/** The time since the main thread's last beat. */
let silence = { beat: -1, ms: 0, isReported: false };
let lookedAt = now();
let isPollingHeap = false;
let writer: { worker: Worker; waiting: (() => void)[]; idle?: NodeJS.Timeout } | undefined;

function look(): void {
  const gap = now() - lookedAt;
  lookedAt += gap;
  if (gap > FROZEN_MS) board.add(Slot.FROZEN_MS, gap);
  const beat = board.get(Slot.BEAT);
  if (beat !== silence.beat) silence = { beat, ms: 0, isReported: false };
  // One gap counts as two ticks at most, so that a freeze below FROZEN_MS does not look like a block either.
  else if (gap <= FROZEN_MS) silence.ms += Math.min(gap, 2 * tickMs);

  if (blockedMs && !silence.isReported && silence.ms >= blockedMs + tickMs) {
    silence.isReported = true;
    void whileBusy(() => reportBlock(beat, Math.round(silence.ms - tickMs)));
  }
  const isHeapUnwatched = heap && silence.ms > tickMs && !board.get(Slot.HEAP_IS_FULL);
  if (isHeapUnwatched && !isPollingHeap) void whileBusy(() => pollHeap(beat, heap));
  // The wait is longer than a tick, so if the next look finds no new beat, one was really missed.
  setTimeout(look, isHeapUnwatched ? HEAP_POLL_MS : tickMs * 1.5);
}

/**
 * To stop, the main thread sets STANDS_DOWN and then waits until BUSY is 0. This does the two steps in
 * the opposite order, so that no work can begin unseen after the main thread has stopped waiting.
 */
async function whileBusy(work: () => Promise<void>): Promise<void> {
  board.add(Slot.BUSY, 1);
  try {
    if (!board.get(Slot.STANDS_DOWN)) await work();
  } finally {
    board.add(Slot.BUSY, -1);
  }
}

async function reportBlock(beat: number, ms: number): Promise<void> {
  const sendBare = (): Promise<void> => sendLine('event loop blocked', { blocked_ms: ms });
  if (!hasHook) return sendBare();
  const timer = setTimeout(() => {
    if (board.get(Slot.BEAT) === beat) void whileBusy(sendBare);
  }, ANSWER_MS);
  const report = await callHook(`blocked(${beat},${ms})`);
  clearTimeout(timer);
  if (report) await send(report);
}

async function pollHeap(beat: number, { limit, full }: WatchData['heap'] & {}): Promise<void> {
  isPollingHeap = true;
  const usage = await ask<{ usedSize: number; totalSize: number }>(['Runtime.getHeapUsage']);
  const { usedSize: used = 0, totalSize: total = 0 } = usage ?? {};
  // These sizes include the young generation's garbage, so the hook measures again, and decides.
  const report = hasHook && total >= full && (await callHook(`heap(${beat})`, 'pause()'));
  isPollingHeap = false;
  if (report) {
    await send(report);
    board.set(Slot.PAUSE, 0);
  } else if (!hasHook && used >= full && board.set(Slot.HEAP_IS_FULL, 1) === 0)
    await sendLine('heap nearly full', heapSizes(used, limit));
}

async function callHook(...calls: string[]): Promise<string | undefined> {
  const questions = calls.map((call): Question => {
    return ['Runtime.evaluate', { expression: `${HOOK}.${call}`, silent: true }];
  });
  return (await ask<{ result: { value?: string } }>(...questions))?.result.value;
}

type Question = [method: string, params?: object];

/**
 * Interrupts the main thread, and gives the answer to the first question. The session opens no port,
 * and lasts no longer than that. It never enables the Debugger domain, which slows every `await`.
 */
function ask<Answer>(...questions: Question[]): Promise<Answer | undefined> {
  const session = new (process.getBuiltinModule('node:inspector').Session)();
  session.connectToMainThread();
  return new Promise<Answer | undefined>((resolve) => {
    questions.forEach(([method, params], index) =>
      session.post(method, params, (_, answer) => index === 0 && resolve(answer as Answer)),
    );
  }).finally(() => session.disconnect());
}

function sendLine(message: string, keys: object): Promise<void> {
  return send(JSON.stringify({ lines: [warningLine(message, keys)] } satisfies Report));
}

function send(report: string): Promise<void> {
  const { worker, waiting, idle } = (writer ??= startWriter());
  clearTimeout(idle);
  worker.postMessage(report);
  return new Promise((resolve) => waiting.push(resolve));
}

function startWriter(): typeof writer & {} {
  const worker = startWorker(writerSource, {
    workerData: { slots, targets },
    resourceLimits: { maxYoungGenerationSizeMb: 1 },
  });
  const own: typeof writer = { worker, waiting: [] };
  const retire = (): void => {
    if (writer === own) writer = undefined;
    void worker.terminate();
  };
  worker.on('message', () => {
    own.waiting.shift()!();
    if (own.waiting.length === 0) own.idle = setTimeout(retire, WRITER_IDLE_MS);
  });
  worker.on('error', () => {
    retire();
    leaveTurn(targets.turns);
    board.add(Slot.LOST, own.waiting.length);
    for (const resolve of own.waiting.splice(0)) resolve();
  });
  return own;
}

parentPort!.on('message', (newer: ReportTargets) => (targets = newer));
look();
