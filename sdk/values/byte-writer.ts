/** Text in words of eight bytes. Copying it byte by byte costs an exported line 10%. */
export interface PackedText {
  /** No eight bytes of UTF-8 are a NaN, which V8 would be free to change. */
  readonly words: Float64Array;
  readonly size: number;
}

export function packed(text: string): PackedText {
  const size = Buffer.byteLength(text);
  const words = new Float64Array(Math.ceil(size / 8));
  const bytes = Buffer.alloc(words.byteLength);
  bytes.write(text);
  return { words: words.map((_, at) => bytes.readDoubleLE(at * 8)), size };
}

/** Past this length, one native call costs less than a loop. */
const SHORT = 96;
const [QUOTE, DOT, ZERO, BACKSLASH] = [0x22, 0x2e, 0x30, 0x5c];
const [TRUE, FALSE] = [packed('true'), packed('false')];

/**
 * A buffer that is used again and again, and the parts of JSON that lines and OTLP share. A line costs 1.5 times
 * as much when its JSON is joined from strings.
 */
export class ByteWriter {
  bytes: Buffer = Buffer.alloc(0);
  length = 0;
  protected view: DataView = new DataView(this.bytes.buffer);

  reserve(room: number): Buffer {
    return this.length + room <= this.bytes.length ? this.bytes : this.grow(room);
  }

  putByte(code: number): this {
    this.reserve(1)[this.length++] = code;
    return this;
  }

  putText(text: string): this {
    this.length += this.reserve(text.length * 3).write(text, this.length);
    return this;
  }

  putPacked({ words, size }: PackedText): this {
    this.reserve(words.length * 8);
    const { view, length } = this;
    for (let index = 0; index < words.length; index++) {
      view.setFloat64(length + index * 8, words[index]!, true);
    }
    this.length = length + size;
    return this;
  }

  /** Writes a short text that needs no escape in quotes. For any other it writes nothing, and returns `false`. */
  putQuoted(text: string): boolean {
    const { length } = text;
    if (length > SHORT) return false;
    const bytes = this.reserve(length + 2);
    let at = this.length;
    bytes[at++] = QUOTE;
    for (let index = 0; index < length; index++) {
      const code = text.charCodeAt(index);
      if (code < 0x20 || code > 0x7e || code === QUOTE || code === BACKSLASH) return false;
      bytes[at++] = code;
    }
    bytes[at++] = QUOTE;
    this.length = at;
    return true;
  }

  putBoolean(value: boolean): this {
    return this.putPacked(value ? TRUE : FALSE);
  }

  /** The text of `String(value)`. Calling that for its two durations was 14% of a summary line in the profile. */
  putNumber(value: number): this {
    const whole = value & 0x3fffffff;
    if (whole === value) return this.putWhole(whole);
    const thousandths = Math.round(value * 1_000);
    if (whole !== Math.floor(value) || thousandths / 1_000 !== value)
      return this.putText(`${value}`);
    this.putWhole(whole)
      .putByte(DOT)
      .putDigits(thousandths - whole * 1_000, 3);
    while (this.bytes[this.length - 1] === ZERO) this.length--;
    return this;
  }

  /** The last `count` digits of a number below 2^31. */
  putDigits(value: number, count: number): this {
    const bytes = this.reserve(count);
    const start = this.length;
    for (let at = start + count - 1, rest = value | 0; at >= start; at--) {
      const tens = (rest / 10) | 0;
      bytes[at] = ZERO + rest - tens * 10;
      rest = tens;
    }
    this.length = start + count;
    return this;
  }

  /** A copy of what was written since `start`. It goes into `old` if that fits exactly. */
  since(start: number, old?: Uint8Array): Uint8Array {
    const length = this.length - start;
    const copy = old?.length === length ? old : Buffer.allocUnsafe(length);
    this.bytes.copy(copy, 0, start, this.length);
    return copy;
  }

  putBytes(bytes: Uint8Array): this {
    this.reserve(bytes.length).set(bytes, this.length);
    this.length += bytes.length;
    return this;
  }

  private putWhole(whole: number): this {
    let count = 1;
    for (let bound = 10; bound <= whole; bound *= 10) count++;
    return this.putDigits(whole, count);
  }

  private grow(room: number): Buffer {
    const bytes = Buffer.allocUnsafeSlow(2 ** Math.ceil(Math.log2(this.length + room + 4_096)));
    this.bytes.copy(bytes, 0, 0, this.length);
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    return (this.bytes = bytes);
  }
}
