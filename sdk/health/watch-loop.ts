import type { Undo } from '../base/patch';
import type { Config } from '../config/config';
import { addUnitTap, type Unit } from '../context/unit';
import { guarded } from '../runtime/warnings';
import { BlockedLoop } from './blocked-loop';
import type { Board } from './board';
import { RunningUnit } from './running-unit';

export interface LoopWatch {
  /** Called from the health checks' timer. */
  check(): void;
  stop: Undo;
}

/** Follows what runs on the event loop, for the options `blockedMs` and `cpu`. */
export function watchLoop({ blockedMs, cpu, askedFor }: Config, board: Board): LoopWatch {
  const running = new RunningUnit((blockedMs || Infinity) / 100, cpu);
  const blocks = blockedMs
    ? new BlockedLoop(blockedMs, askedFor.blockedMs, board, running)
    : undefined;
  const removeTap = addUnitTap({
    onBegin: () => undefined,
    onEnd: guarded("measure a unit's time", (unit: Unit) => {
      if (cpu) running.settle();
      blocks?.noteEnd(unit);
    }),
  });
  return {
    check() {
      running.settle();
      blocks?.check();
      running.beginInterval();
    },
    stop() {
      running.settle();
      blocks?.stop();
      running.stop();
      removeTap();
    },
  };
}
