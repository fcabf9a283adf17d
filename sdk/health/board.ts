/** The numbers that the main thread and the watchdog share. */
export const Slot = {
  /** Counts the ticks of the main thread's timer. */
  BEAT: 0,
  /** 1 while the watchdog must do nothing: it is being stopped, a debugger is attached, or the log takes no warnings. */
  STANDS_DOWN: 1,
  /** How many inspector calls and reports the watchdog has under way. The main thread waits for them before it exits. */
  BUSY: 2,
  /** 1 from `heap nearly full` until the heap recovers. */
  HEAP_IS_FULL: 3,
  /** 1 while the main thread must pause, so that it does not die before the heap's report is out. */
  PAUSE: 4,
  /** For how many milliseconds the watchdog has found the whole process frozen. */
  FROZEN_MS: 5,
  /** Lines and records of the watchdog's that did not arrive, and are not in `losses` yet. */
  LOST: 6,
} as const;
export type Slot = (typeof Slot)[keyof typeof Slot];

/** Holds the slots in shared memory, since a thread whose event loop is blocked reads no messages. */
export class Board {
  constructor(readonly slots = new Int32Array(new SharedArrayBuffer(32))) {}

  get(slot: Slot): number {
    return Atomics.load(this.slots, slot);
  }

  /** Returns the number that was there. */
  set(slot: Slot, value: number): number {
    return Atomics.exchange(this.slots, slot, value);
  }

  add(slot: Slot, amount: number): void {
    Atomics.add(this.slots, slot, amount);
  }
}
