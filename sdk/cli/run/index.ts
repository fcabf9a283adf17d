import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { randomUUID } from 'node:crypto';
import { rmSync } from 'node:fs';
import { constants, tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { warnOnce } from '../../runtime/warnings';
import type { TraceLine, TraceSpan } from '../view/trace';
import { startViewer, VIEWER_FLAGS } from '../tail/viewer';
import { UsageError } from '../usage-error';
import { CommandOutput } from './command-output';
import { commandEnvironment, replacedVariables } from './environment';
import { passSignals } from './pass-signals';

const FLAGS = { ...VIEWER_FLAGS, 'keep-stdout': { type: 'boolean' } } as const;
/** npm can end before the app that it started has sent its last traces. This bounds the wait. */
const LEFTOVER_MS = 5_000;

type Flags = ReturnType<typeof parseArgs<{ options: typeof FLAGS }>>['values'];
type Ending = [code: number | null, signal: NodeJS.Signals | null];

export async function run(args: string[]): Promise<void> {
  const { flags, program, programArgs } = readCommandLine(args);
  // With --json, stdout is for scripts, and has only traces.
  const commandStream = flags.json ? process.stderr : process.stdout;
  const output = new CommandOutput((bytes) => {
    if (!commandStream.write(bytes)) command.stdout?.pause();
  });

  function admit(item: TraceSpan | TraceLine): TraceSpan | TraceLine | undefined {
    if ('parentId' in item) return { ...named(item), trail: item.trail.map(named) };
    // A line outside a trace shows where the command writes it.
    if (!item.traceId) return undefined;
    output.addRecord(item);
    return named(item);
  }

  const viewer = await startViewer(
    { port: '0', wait: '500', ...flags },
    (text) => process.stdout.write(`${text}\n`),
    admit,
  );
  const { PRELOAD_FILE } = await import('./preload.js');
  const replaced = replacedVariables().join(', ');
  console.error(
    `spanlog run is listening on ${viewer.url}${replaced && `, and overrides ${replaced}`}`,
  );

  // With a folder of its own, a run reports only the processes that were killed during it.
  const journalDir = join(tmpdir(), `spanlog-run-${randomUUID()}`);
  const command: ChildProcess = spawn(program, programArgs, {
    env: commandEnvironment(viewer.url, PRELOAD_FILE, journalDir),
    stdio: ['inherit', flags['keep-stdout'] ? commandStream : 'pipe', 'inherit'],
  });
  const stopPassing = passSignals(command);
  command.stdout?.on('data', (chunk: Buffer) => output.addBytes(chunk));
  commandStream.on('drain', () => command.stdout?.resume());
  // When our reader leaves, the command finds its stdout closed, as it would without us.
  for (const stream of new Set([process.stdout, commandStream]))
    stream.on('error', () => command.stdout?.destroy());

  const [code, signal] = await endOf(command, commandStream);
  output.releaseAll();
  viewer.showAll();
  await stopPassing();
  rmSync(journalDir, { recursive: true, force: true, maxRetries: 3 });
  for (const stream of [process.stdout, process.stderr])
    await new Promise((resolve) => stream.write('', resolve));
  // SIGUSR1 would start Node's debugger. For it, and those that Node ignores, a shell's code stands in.
  if (signal && signal !== 'SIGUSR1') process.kill(process.pid, signal);
  process.exit(signal ? 128 + constants.signals[signal] : code);
}

function readCommandLine(args: string[]): { flags: Flags; program: string; programArgs: string[] } {
  const { tokens } = parseArgs({ args, options: FLAGS, strict: false, tokens: true });
  const start = tokens.find(({ kind }) => kind === 'positional')?.index ?? args.length;
  const { values: flags } = parseArgs({ args: args.slice(0, start), options: FLAGS });
  const [program, ...programArgs] = args.slice(start);
  if (!program) throw new UsageError('run needs a command, such as "spanlog run node app.js".');
  return { flags, program, programArgs };
}

/** A service that has no name goes by its folder's. Setting the variable would beat an env file. */
function named<Item extends { service: string }>(item: Item): Item {
  const service = item.service.startsWith('unknown_service') && basename(process.cwd());
  return service ? { ...item, service } : item;
}

/** Waits for the command, and for the processes that it leaves on its stdout. */
async function endOf(command: ChildProcess, target: NodeJS.WriteStream): Promise<Ending> {
  const closed = new Promise<true>((resolve) => command.on('close', () => resolve(true)));
  try {
    const ending = (await once(command, 'exit')) as Ending;
    // Output that waits for a slow reader is not given up on.
    while (!(await Promise.race([closed, sleep(LEFTOVER_MS)])) && target.writableNeedDrain);
    return ending;
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    const cause = code === 'ENOENT' ? 'was not found' : `cannot be run (${code})`;
    warnOnce('run', `"${command.spawnfile}" ${cause}. ${fixFor(command.spawnfile)}`);
    // The codes that a shell gives.
    return [code === 'ENOENT' ? 127 : 126, null];
  }
}

function fixFor(program: string): string {
  if (/^[\w-]+ /.test(program)) return 'Give the command without quotes around it.';
  if (/\.[cm]?[jt]s$/.test(program)) return `Name Node too, as in "spanlog run node ${program}".`;
  return 'Check its name and PATH.';
}
