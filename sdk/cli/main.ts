#!/usr/bin/env node
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { terminalText } from '../base/terminal-text';
import { UsageError } from './usage-error';

const HELP = `Usage: spanlog <command>

spanlog run [options] <command…>
                           Run a command with spanlog/auto, and show its traces.
  --keep-stdout            Leave its stdout as it is. Its lines then show there and in the traces.
                           Also takes the options of tail, with --port 0 and --wait 500 as defaults.

spanlog tail [options]     Show traces with their log lines, as services send them.
  --port <n>               Listen on this loopback port (default 4318; 0 picks a free one).
  --errors                 Only traces that failed.
  --field <name=value>     Only traces with this field value. Can be repeated.
                           Also name!=value, and comparisons in quotes, as 'duration_ms>250'.
  --stacks                 Whole stack traces.
  --json                   One JSON object a trace, on one line.
  --wait <ms>              How long a trace must be quiet before it is shown (default 1500).

spanlog read [options] [file…]
                           Show saved or piped log lines as traces. Reads gzip, and stdin without a file.
  --trace <id>             Only this trace.
  --group                  List errors by fingerprint: the new ones, and then the most frequent.
  --since, --until <time>  Only traces from or up to a time, as 2027-01-15T08:00Z, or an age, as 15m.
                           Also takes the options of tail but --port, with --wait 500 as the default.

spanlog why [options] [file…]
                           Say what the failed requests and jobs have in common. Reads what read does.
  --slow <ms>              The same for those that took longer, and where their time went.
  --compare <old> <new>    What changed between two values of service.version.
  --json                   One JSON object.
                           Also takes --field, --since and --until.

spanlog doctor [options]   Show the configuration, send a probe, and name what is wrong.
  --endpoint <url>         The endpoint that the app gives to start(), if it gives one.

spanlog --version`;

async function main([command, ...args]: string[]): Promise<void> {
  // What follows the options of `run` belongs to its command, even `--help`.
  const own = [command, ...(command === 'run' ? args.slice(0, 1) : args)];
  if (own.some((arg) => arg === undefined || /^(?:help|--help|-h)$/.test(arg))) {
    return console.log(HELP);
  }
  if (/^(?:--version|-v|-V|version)$/.test(command!)) return console.log(ownVersion());
  // Loaded on demand, since only `doctor` needs the OTel SDK.
  if (command === 'run') return (await import('./run/index.js')).run(args);
  if (command === 'tail') return (await import('./tail/index.js')).tail(args);
  if (command === 'read') return (await import('./read/index.js')).read(args);
  if (command === 'why') return (await import('./why/index.js')).why(args);
  if (command === 'doctor') return (await import('./doctor/index.js')).doctor(args);
  throw new UsageError(`"${command}" is no command. Use run, tail, read, why or doctor.`);
}

function ownVersion(): string {
  const manifest = readFileSync(join(__dirname, '../../package.json'), 'utf8');
  return (JSON.parse(manifest) as { version: string }).version;
}

main(process.argv.slice(2)).catch((error: NodeJS.ErrnoException) => {
  const isUsage = error instanceof UsageError || error.code?.startsWith('ERR_PARSE_ARGS');
  console.error(
    '%s',
    `spanlog: ${terminalText(error.message)}${isUsage ? '\nSee "spanlog --help".' : ''}`,
  );
  process.exitCode = isUsage ? 2 : 1;
});
