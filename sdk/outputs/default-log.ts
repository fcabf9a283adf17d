import { NPM_LEVELS } from '../base/levels';
import { Severity } from '../base/severity';
import { readLevel, readOutputConfig, type OutputConfig } from '../config/log-config';
import type { Line } from '../lines/line';
import type { Log } from '../lines/log';
import { fromEnvironment } from '../runtime/runtime';
import { emitRecord } from './log-record';
import { drainStdoutOnExit, writeStdout } from './stdout/stdout';
import { painterFor, terminalForm } from './terminal-form';

let made: Log | undefined;

/** The service log of an app with no logger: stdout and log records, as `createLogger()` has. */
export function defaultLog(): Log {
  if (made) return made;
  const level = fromEnvironment((env) => readLevel(undefined, env, NPM_LEVELS));
  const print = stdoutPrinter({});
  return (made = {
    levels: NPM_LEVELS,
    level,
    silent: level === 'silent',
    hasOutputFor: () => false,
    standsApart: () => false,
    formatted: () => 'nowhere',
    plainOutlets: () => ({ printed: true, exported: true }),
    preview: (line) => line,
    write(line) {
      print(line);
      emitRecord(line);
    },
  });
}

/** Writes a line to stdout, or in its place the `text` that a format made of it. */
export type Printer = (line: Line | undefined, text?: string) => void;

export function stdoutPrinter(options: Partial<OutputConfig>): Printer {
  const { stream, pretty, batch } = fromEnvironment((env) =>
    readOutputConfig(options, env, process),
  );
  const paint = pretty && painterFor(process[stream]);
  drainStdoutOnExit();
  return (line, text) => {
    // A warning or an error may be the last thing that the process does.
    const canWait = batch && (line?.severity ?? 0) < Severity.WARN;
    writeStdout(
      text ?? (paint ? terminalForm(line!, paint) : line!),
      canWait,
      line?.priority,
      stream,
    );
  };
}
