// Node hands `--import spanlog/auto` on to child processes and worker threads, which look the name up
// from their own working directory. Outside the project they would not find it, and would die before
// their first line. So the name is replaced with the path that it has resolved to in this process.
import { createRequire, syncBuiltinESMExports } from 'node:module';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import threads, { type WorkerOptions } from 'node:worker_threads';
import { peek } from '../base/property';
import { processVariables } from '../runtime/runtime';

const FLAG = /(?<=^|\s)(--import|--require|-r)(=|\s+)("?)(spanlog\/(?:auto|register))\3(?=\s|$)/g;

/** Makes the flag that loaded spanlog work in every child and thread, from any folder. */
export function pinInheritedFlag(): void {
  const variables = processVariables();
  let folder: string | undefined;
  const locate = (flag: string, name: string): string => {
    folder = process.cwd();
    const path = createRequire(join(folder, 'package.json')).resolve(name);
    return flag === '--import' ? pathToFileURL(path).href : path;
  };

  // A flag and its value are one argument with `=` between them, or two arguments.
  process.execArgv.forEach((argument, index, all) => {
    const [, flag = all[index - 1], name] =
      /^(?:(--\w+)=)?(spanlog\/(?:auto|register))$/.exec(argument) ?? [];
    if (name && (flag === '--import' || flag === '--require' || flag === '-r'))
      all[index] = argument.slice(0, -name.length) + locate(flag, name);
  });
  const pinned = variables.NODE_OPTIONS?.replace(
    FLAG,
    (_, flag: string, separator: string, __, name: string) =>
      flag + separator + quote(locate(flag, name)),
  );
  if (pinned !== variables.NODE_OPTIONS) variables.NODE_OPTIONS = pinned;
  if (folder) pinForWorkers(folder);
}

/** As NODE_OPTIONS wants a path with a space in it. */
function quote(path: string): string {
  return /[\s"]/.test(path) ? `"${path.replace(/["\\]/g, '\\$&')}"` : path;
}

/**
 * By default a thread gets the flags as Node first parsed them, whatever `process.execArgv` says now.
 * That does no harm until the app changes its working directory. From then on, they are passed by hand.
 */
function pinForWorkers(folder: string): void {
  let execArgv = [...process.execArgv];
  threads.Worker = new Proxy(threads.Worker, {
    construct(Worker, args: [file: unknown, options?: WorkerOptions], subclass): object {
      const [file, options] = args;
      if (options?.execArgv || isWorkingDirectory(folder))
        return Reflect.construct(Worker, args, subclass) as object;
      for (;;) {
        try {
          return Reflect.construct(Worker, [file, { ...options, execArgv }], subclass) as object;
        } catch (error) {
          const accepted = withoutRefused(execArgv, error);
          if (accepted.length === execArgv.length) throw error;
          execArgv = accepted;
        }
      }
    },
  });
  // So that `worker.constructor === Worker` still holds.
  threads.Worker.prototype.constructor = threads.Worker;
  syncBuiltinESMExports();
}

/** A thread refuses flags that apply to the whole process, such as V8's. Only its error says which those are. */
function withoutRefused(flags: string[], error: unknown): string[] {
  if (peek(error, 'code') !== 'ERR_WORKER_INVALID_EXEC_ARGV') return flags;
  const refused = new Set<string | undefined>((error as Error).message.split(/[:,] /));
  const isRefusedValue = (index: number): boolean =>
    refused.has(flags[index - 1]) && !flags[index]!.startsWith('-');
  return flags.filter((flag, index) => !refused.has(flag) && !isRefusedValue(index));
}

function isWorkingDirectory(folder: string): boolean {
  try {
    return process.cwd() === folder;
  } catch {
    // The working directory has been removed.
    return false;
  }
}
