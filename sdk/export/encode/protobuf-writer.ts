import { KEY_VALUE } from './otlp-fields';
import { OtlpWriter, type OtlpField, type ValueWriter } from './otlp-writer';

// Protobuf's wire types.
const VARINT = 0;
const FIXED_64 = 1;
const SIZED = 2;
const FIXED_32 = 5;
/** The lowest number that needs more than one byte as a varint. */
const TWO_BYTES = 0x80;
/** Room for a field's tag, and any value that is not text. */
const FIELD_ROOM = 80;

/** The value of a hex digit, in either letter case. */
const digit = (code: number): number => (code & 0xf) + (code >> 6) * 9;

/** OTLP in protobuf, for HTTP and gRPC. */
export class ProtobufWriter extends OtlpWriter {
  /** Leaves one byte for the message's size, which is enough for most. */
  begin(field: OtlpField): number {
    this.tag(field, SIZED, 0);
    return ++this.length;
  }

  end(start: number): void {
    const size = this.length - start;
    if (size < TWO_BYTES) this.bytes[start - 1] = size;
    else this.endLarge(start, size);
  }

  beginList(): void {}

  beginItem(field: OtlpField): number {
    return this.begin(field);
  }

  endList(): void {}

  copyItem(field: OtlpField, source: Buffer, start: number, end: number): void {
    const bytes = this.tag(field, SIZED, end - start);
    this.varint(end - start);
    this.length += source.copy(bytes, this.length, start, end);
  }

  pair(field: OtlpField, key: string, value: unknown, write: ValueWriter): void {
    const pair = this.begin(field);
    this.text(KEY_VALUE.key, key);
    const mark = this.begin(KEY_VALUE.value);
    write(this, value);
    this.end(mark);
    this.end(pair);
  }

  text(field: OtlpField, text: string): void {
    const { length } = text;
    const bytes = this.tag(field, SIZED, length);
    if (length >= TWO_BYTES) return this.utf8(text);
    let at = this.length;
    bytes[at++] = length;
    for (let index = 0; index < length; index++) {
      const code = text.charCodeAt(index);
      if (code > 0x7f) return this.utf8(text);
      bytes[at++] = code;
    }
    this.length = at;
  }

  id(field: OtlpField, hex: string): void {
    const size = hex.length >> 1;
    const bytes = this.tag(field, SIZED, size);
    this.varint(size);
    let at = this.length;
    for (let index = 0; index < size * 2; index += 2) {
      bytes[at++] = (digit(hex.charCodeAt(index)) << 4) | digit(hex.charCodeAt(index + 1));
    }
    this.length = at;
  }

  integer(field: OtlpField, value: number): void {
    const bytes = this.tag(field, VARINT, 0);
    if ((value & 0x7fffffff) === value) return this.varint(value);
    let rest = BigInt.asUintN(64, BigInt(value));
    for (; rest >= TWO_BYTES; rest >>= 7n) bytes[this.length++] = Number(rest & 0x7fn) | 0x80;
    bytes[this.length++] = Number(rest);
  }

  flags(field: OtlpField, value: number): void {
    this.tag(field, FIXED_32, 0);
    this.view.setUint32(this.length, value, true);
    this.length += 4;
  }

  double(field: OtlpField, value: number): void {
    this.tag(field, FIXED_64, 0);
    this.view.setFloat64(this.length, value, true);
    this.length += 8;
  }

  boolean(field: OtlpField, value: boolean): void {
    this.integer(field, value ? 1 : 0);
  }

  time(field: OtlpField, seconds: number, nanos: number): void {
    this.tag(field, FIXED_64, 0);
    // The low half is exact. The sum is off by far less than the 2^32 that it is rounded to.
    const low = (Math.imul(seconds, 1e9) + nanos) >>> 0;
    this.view.setUint32(this.length, low, true);
    this.view.setUint32(this.length + 4, Math.round((seconds * 1e9 + nanos - low) / 2 ** 32), true);
    this.length += 8;
  }

  /** Writes a field's tag, and makes room for its value. */
  private tag({ number }: OtlpField, wireType: number, textRoom: number): Buffer {
    const bytes = this.reserve(FIELD_ROOM + textRoom);
    if (number < 16) bytes[this.length++] = (number << 3) | wireType;
    else this.varint((number << 3) | wireType);
    return bytes;
  }

  private varint(value: number): void {
    const { bytes } = this;
    let rest = value;
    for (; rest >= TWO_BYTES; rest >>>= 7) bytes[this.length++] = rest | 0x80;
    bytes[this.length++] = rest;
  }

  private utf8(text: string): void {
    const size = Buffer.byteLength(text);
    const bytes = this.reserve(FIELD_ROOM + size);
    this.varint(size);
    this.length += bytes.write(text, this.length);
  }

  /** Moves the message up, to make way for the further bytes of its size. */
  private endLarge(start: number, size: number): void {
    const further = Math.floor((31 - Math.clz32(size)) / 7);
    this.reserve(further).copyWithin(start + further, start, this.length);
    this.length = start - 1;
    this.varint(size);
    this.length += size;
  }
}
