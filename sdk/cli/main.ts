#!/usr/bin/env node
import { terminalText } from '../values/terminal-text';
import { UsageError } from './usage-error';

const HELP = `Usage: spanlog <command>

spanlog tail [options]     Show traces with their log lines, as services send them.
  --port <n>               Listen on this loopback port (default 4318; 0 picks a free one).
  --errors                 Only traces that failed.
  --field <name=value>     Only traces with this field value. Can be repeated.
  --stacks                 Whole stack traces.
  --wait <ms>              How long a trace must be quiet before it is shown (default 1500).

spanlog doctor [options]   Show the configuration, send a probe, and name what is wrong.
  --endpoint <url>         The endpoint that the app gives to start(), if it gives one.`;

async function main([command, ...args]: string[]): Promise<void> {
  if (command === undefined || [command, ...args].some((arg) => /^(?:help|--help|-h)$/.test(arg))) {
    return console.log(HELP);
  }
  // Loaded on demand, since `tail` needs no OTel SDK.
  if (command === 'tail') return (await import('./tail/index.js')).tail(args);
  if (command === 'doctor') return (await import('./doctor/index.js')).doctor(args);
  throw new UsageError(`"${command}" is no command. Use tail or doctor.`);
}

main(process.argv.slice(2)).catch((error: NodeJS.ErrnoException) => {
  const isUsage = error instanceof UsageError || error.code?.startsWith('ERR_PARSE_ARGS');
  console.error(
    '%s',
    `spanlog: ${terminalText(error.message)}${isUsage ? '\nSee "spanlog --help".' : ''}`,
  );
  process.exitCode = isUsage ? 2 : 1;
});
