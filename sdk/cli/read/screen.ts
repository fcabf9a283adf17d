import { fstatSync } from 'node:fs';
import { terminalText } from '../../base/terminal-text';
import type { Input } from './input';

const PROGRESS_AFTER_MS = 1_000;
const PROGRESS_EVERY_MS = 200;

/** All that `read` or `why` writes. Nothing is dropped: reading waits for whoever reads the output. */
export class Screen {
  readonly #waiting = { stdout: [] as string[], stderr: [] as string[] };
  readonly #writesToFile = fstatSync(1).isFile();
  #progressDueAt = performance.now() + PROGRESS_AFTER_MS;
  #showsProgress = false;
  #written: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly command: 'read' | 'why',
    private readonly inputs: Input[],
  ) {
    process.stdout.on('error', (error: NodeJS.ErrnoException) => {
      this.#clearProgress();
      // `head` or `less` has seen enough.
      if (error.code === 'EPIPE' || error.code === 'ECONNRESET') process.exit();
      console.error('%s', `spanlog: cannot write to stdout (${error.code}).`);
      process.exit(1);
    });
    process.stderr.on('error', () => undefined);
  }

  print(text: string, stream: 'stdout' | 'stderr' = 'stdout'): void {
    this.#waiting[stream].push(text);
  }

  note(message: string): void {
    this.print(`spanlog: ${terminalText(message)}`, 'stderr');
  }

  /** Resolves when all that was printed has been taken. */
  async flush(): Promise<void> {
    for (const name of ['stdout', 'stderr'] as const) {
      const rows = this.#waiting[name].splice(0);
      if (rows.length === 0) continue;
      if (name === 'stderr' || !this.#writesToFile) this.#clearProgress();
      // A pager now has the terminal, and must not be written over.
      if (!process[name].isTTY && !this.#writesToFile) this.#progressDueAt = Infinity;
      const written = new Promise((resolve) =>
        process[name].write(`${rows.join('\n')}\n`, resolve),
      );
      this.#written = this.#written.then(() => written);
    }
    await this.#written;
  }

  async end(): Promise<void> {
    this.#clearProgress();
    await this.flush();
  }

  showProgress(): void {
    const now = performance.now();
    if (!process.stderr.isTTY || now < this.#progressDueAt) return;
    this.#progressDueAt = now + PROGRESS_EVERY_MS;
    const sum = (key: 'size' | 'bytesRead'): number =>
      this.inputs.reduce((total, input) => total + (input[key] ?? NaN), 0);
    const [size, bytesRead] = [sum('size'), sum('bytesRead')];
    // A pipe has no size. It may be a live log, whose traces `read` shows as they come.
    if (!(size > 0) && this.command === 'read') return;
    const percent = Math.min(Math.floor((100 * bytesRead) / size), 100);
    const progress =
      size > 0 ? `${percent}% of ${Math.ceil(size / 1e6)} MB` : `${Math.ceil(bytesRead / 1e6)} MB`;
    process.stderr.write(`\r\x1b[Kspanlog ${this.command}: ${progress}`);
    this.#showsProgress = true;
  }

  #clearProgress(): void {
    if (this.#showsProgress) process.stderr.write('\r\x1b[K');
    this.#showsProgress = false;
  }
}
