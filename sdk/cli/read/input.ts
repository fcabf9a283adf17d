import { once } from 'node:events';
import { createReadStream, fstatSync, statSync } from 'node:fs';
import { pipeline, Readable } from 'node:stream';
import { StringDecoder } from 'node:string_decoder';
import { createGunzip } from 'node:zlib';
import { UsageError } from '../usage-error';

// A file or stdin as rows of text. Its compression and encoding are read from its first bytes, not from its name.

/** In characters. spanlog's longest lines are far shorter. */
export const MAX_ROW = 2 * 1024 * 1024;

/** Each one's first bytes, and the command that unpacks it. */
const OTHER_ARCHIVES = {
  '28b52ffd': 'zstdcat',
  fd377a58: 'xzcat',
  '425a68': 'bzcat',
  '504b0304': 'unzip -p',
};

export interface Input {
  readonly name: string;
  /** A pipe has none. */
  readonly size: number | undefined;
  bytesRead: number;
  /** The rows that have arrived, a batch at a time. One that is too long is cut at MAX_ROW. */
  readonly batches: AsyncIterator<string[]>;
}

type Chunks = AsyncIterableIterator<Buffer>;

/** Opens the files that `command` was given, or else stdin. */
export async function openInputs(command: string, paths: string[]): Promise<Input[]> {
  if (paths.length === 0 && process.stdin.isTTY)
    throw new UsageError(`${command} needs a file or a pipe, as in "spanlog ${command} app.log".`);
  const inputs: Input[] = [];
  for (const path of paths.length > 0 ? new Set(paths) : ['-']) inputs.push(await openInput(path));
  return inputs;
}

/** `-` is stdin. */
async function openInput(path: string): Promise<Input> {
  const isStdin = path === '-';
  const name = isStdin ? 'stdin' : path;
  try {
    const stats = isStdin ? fstatSync(0) : statSync(path);
    if (stats.isDirectory()) throw new Error('it is a folder. Name the files in it.');
    const stream = isStdin ? process.stdin : createReadStream(path);
    if (!isStdin) await once(stream, 'open');
    const input: Input = {
      name,
      size: stats.isFile() ? stats.size : undefined,
      bytesRead: 0,
      batches: rowsOf(decoded(unpacked(counted(stream, (bytes) => (input.bytesRead += bytes))))),
    };
    return input;
  } catch (error) {
    throw new Error(`cannot read "${name}": ${reasonOf(error)}`, { cause: error });
  }
}

export function reasonOf(error: unknown): string {
  const { code, message } = error as NodeJS.ErrnoException;
  if (code === 'ENOENT') return 'there is no such file.';
  return code?.startsWith('Z_') ? `its gzip is cut short or damaged (${message}).` : message;
}

async function* counted(stream: Readable, count: (bytes: number) => void): Chunks {
  for await (const chunk of stream as AsyncIterable<Buffer>) {
    count(chunk.length);
    yield chunk;
  }
}

/** The first two bytes or more, and all of the chunks again. */
async function peekAt(chunks: Chunks): Promise<[head: Buffer, all: Chunks]> {
  let head = Buffer.alloc(0);
  while (head.length < 2) {
    const next = await chunks.next();
    if (next.done) break;
    head = Buffer.concat([head, next.value]);
  }
  async function* all(): Chunks {
    yield head;
    yield* chunks;
  }
  return [head, all()];
}

async function* unpacked(chunks: Chunks): Chunks {
  const [head, all] = await peekAt(chunks);
  const magic = head.toString('hex', 0, 4);
  for (const [start, command] of Object.entries(OTHER_ARCHIVES)) {
    if (magic.startsWith(start))
      throw new Error(`only gzip is unpacked. Use "${command} FILE | spanlog read".`);
  }
  if (!magic.startsWith('1f8b')) return void (yield* all);
  const gunzip = createGunzip({ chunkSize: 65_536 });
  // An error reaches the loop below, since the pipeline destroys `gunzip` with it.
  pipeline(Readable.from(all, { objectMode: false }), gunzip, () => undefined);
  try {
    yield* gunzip as AsyncIterable<Buffer>;
  } catch (error) {
    // A stream's iterator throws without giving what is still buffered.
    for (let rest; (rest = gunzip.read() as Buffer | null);) yield rest;
    throw error;
  }
}

async function* decoded(chunks: Chunks): AsyncIterable<string> {
  const [[first, second], all] = await peekAt(chunks);
  // UTF-16 starts with its BOM, or with a zero beside the first letter.
  const isLittle = (first === 0xff && second === 0xfe) || (first !== 0 && second === 0);
  const isBig = (first === 0xfe && second === 0xff) || (first === 0 && second !== 0);
  if (isLittle || isBig) {
    const decoder = new TextDecoder(isLittle ? 'utf-16le' : 'utf-16be');
    for await (const chunk of all) yield decoder.decode(chunk, { stream: true });
  } else {
    const decoder = new StringDecoder();
    for await (const chunk of all) yield decoder.write(chunk);
  }
}

/** `readline` and `split2` either gather a row without limit or lose it. */
async function* rowsOf(texts: AsyncIterable<string>): AsyncGenerator<string[]> {
  let unfinished = '';
  let endedWithReturn = false;
  try {
    for await (const whole of texts) {
      // logrotate's copytruncate leaves zeros where the old lines were.
      const text = whole.includes('\0') ? whole.replace(/\0+/g, '') : whole;
      const rows = text.split(text.includes('\r') ? /\r+\n?|\n/ : '\n');
      if (endedWithReturn && /^[\r\n]/.test(text)) rows.shift();
      endedWithReturn = text.endsWith('\r');
      rows[0] = unfinished.length < MAX_ROW ? (unfinished + rows[0]).slice(0, MAX_ROW) : unfinished;
      unfinished = rows.pop()!;
      yield rows;
    }
  } finally {
    if (unfinished) yield [unfinished];
  }
}
