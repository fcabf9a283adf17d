// A journal's file name says whose it is, so a start can pass over other services' journals, and those
// of live processes, without opening them.
import { createHash } from 'node:crypto';
import { readFileSync, readlinkSync } from 'node:fs';
import { hostname } from 'node:os';
import type { Config } from '../config/config';

/** The process that writes a journal. */
export interface Owner {
  /** A hash of the service's name, namespace and environment. */
  readonly service: string;
  /** A hash of the script and its arguments. */
  readonly command: string;
  /** A hash of the place in which `pid` has a meaning: on Linux, one pid namespace of one boot. */
  readonly space: string;
  readonly pid: number;
  /** When it started. This tells it from a later process with the same pid. */
  readonly start: string;
}

const FILE_NAME = /^([\da-f]{12})-([\da-f]{12})-([\da-f]{12})-(\d+)-(\d+)\.\d+\.jsonl(?:\.new)?$/;

export function ownerName({ service, command, space, pid, start }: Owner): string {
  return [service, command, space, pid, start].join('-');
}

/** Each thread that opens a unit has a file of its own. */
export function fileName(owner: Owner, threadId: number): string {
  return `${ownerName(owner)}.${threadId}.jsonl`;
}

/** `undefined` if that is not the name of a journal. */
export function ownerOfFile(name: string): Owner | undefined {
  const [, service, command, space, pid, start] = FILE_NAME.exec(name) ?? [];
  return start
    ? { service: service!, command: command!, space: space!, pid: +pid!, start }
    : undefined;
}

export function thisProcess({ service, otel }: Config): Owner {
  const { 'service.namespace': namespace, 'deployment.environment.name': environment } =
    otel.resourceAttributes;
  const command = process.argv.slice(1);
  return {
    // Services without a name are told apart by their script.
    service: hash([service.name ?? command.slice(0, 1), namespace, environment]),
    command: hash(command),
    ...identity(),
  };
}

function identity(): Pick<Owner, 'space' | 'pid' | 'start'> {
  try {
    const boot = readFileSync('/proc/sys/kernel/random/boot_id', 'latin1');
    const { pid, start } = readStat('self');
    return { space: hash([boot, readlinkSync('/proc/self/ns/pid')]), pid, start };
  } catch {
    const start = String(Math.floor(performance.timeOrigin));
    return { space: hash([hostname()]), pid: process.pid, start };
  }
}

/** `undefined` if it cannot be known from here, as for a process in another container. */
export function isAlive(owner: Owner, self: Owner): boolean | undefined {
  if (owner.space !== self.space) return undefined;
  if (owner.pid === self.pid) return owner.start === self.start;
  try {
    const { state, start } = readStat(owner.pid);
    // A zombie has died, and only waits for its parent to notice.
    return start === owner.start && state !== 'Z';
  } catch {
    return hasProcess(owner.pid);
  }
}

function hasProcess(pid: number): boolean {
  try {
    // The signal 0 is not sent. It only asks whether the process exists.
    return process.kill(pid, 0);
  } catch {
    // One that we may not signal is another user's, so it did not write a file of ours.
    return false;
  }
}

/** Fields 1, 3 and 22 of proc_pid_stat(5). The second is a name in brackets, which may have spaces. */
function readStat(pid: number | 'self'): { pid: number; state: string; start: string } {
  const text = readFileSync(`/proc/${pid}/stat`, 'latin1');
  const afterName = text.slice(text.lastIndexOf(')') + 2).split(' ');
  return { pid: parseInt(text), state: afterName[0]!, start: afterName[19]! };
}

function hash(parts: unknown[]): string {
  return createHash('sha256').update(JSON.stringify(parts)).digest('hex').slice(0, 12);
}
