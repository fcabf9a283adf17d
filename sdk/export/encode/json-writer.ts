import { packed, type PackedText } from '../../values/byte-writer';
import { OtlpWriter, type OtlpField, type ValueWriter } from './otlp-writer';

const codeOf = (character: string): number => character.charCodeAt(0);
const QUOTE = codeOf('"');
const COMMA = codeOf(',');
const OPEN = codeOf('{');
const CLOSE = codeOf('}');
const OPEN_LIST = codeOf('[');
const CLOSE_LIST = codeOf(']');

/** Services use few keys, so what stands before each one's value is encoded once. */
const pairStarts = new Map<string, PackedText>();
const MAX_PAIR_STARTS = 1_024;
const LONGEST_KEPT_KEY = 128;

function pairStart(key: string): PackedText {
  const start = packed(`{"key":${JSON.stringify(key.toWellFormed())},"value":{`);
  if (pairStarts.size >= MAX_PAIR_STARTS) pairStarts.clear();
  if (key.length <= LONGEST_KEPT_KEY) pairStarts.set(key, start);
  return start;
}

/** OTLP/JSON. */
export class JsonWriter extends OtlpWriter {
  begin(field: OtlpField): number {
    this.name(field).putByte(OPEN);
    return 0;
  }

  end(): void {
    this.putByte(CLOSE);
  }

  beginList(field: OtlpField): void {
    this.name(field).putByte(OPEN_LIST);
  }

  beginItem(): number {
    this.separate().putByte(OPEN);
    return 0;
  }

  endList(): void {
    this.putByte(CLOSE_LIST);
  }

  copyItem(_: OtlpField, source: Buffer, start: number, end: number): void {
    this.beginItem();
    this.length += source.copy(this.reserve(end - start), this.length, start, end);
    this.end();
  }

  pair(_: OtlpField, key: string, value: unknown, write: ValueWriter): void {
    write(this.separate().putPacked(pairStarts.get(key) ?? pairStart(key)), value);
    this.putByte(CLOSE).putByte(CLOSE);
  }

  text(field: OtlpField, text: string): void {
    if (!this.name(field).putQuoted(text)) this.putText(JSON.stringify(text.toWellFormed()));
  }

  id(field: OtlpField, hex: string): void {
    this.text(field, hex);
  }

  integer(field: OtlpField, value: number): void {
    this.name(field).putNumber(value);
  }

  flags(field: OtlpField, value: number): void {
    this.integer(field, value);
  }

  double(field: OtlpField, value: number): void {
    this.name(field).putNumber(value);
  }

  boolean(field: OtlpField, value: boolean): void {
    this.name(field).putBoolean(value);
  }

  time(field: OtlpField, seconds: number, nanos: number): void {
    this.name(field).putByte(QUOTE);
    if (seconds === 0) this.putNumber(nanos);
    // From 2001 to 2038, the seconds have ten digits and fit `putDigits`.
    else if (seconds >= 1e9 && seconds < 2 ** 31) this.putDigits(seconds, 10).putDigits(nanos, 9);
    else this.putNumber(seconds).putDigits(nanos, 9);
    this.putByte(QUOTE);
  }

  /** Writes the comma that comes before all but the first member of an object or array. */
  private separate(): this {
    const last = this.length === 0 ? OPEN : this.bytes[this.length - 1];
    return last === OPEN || last === OPEN_LIST ? this : this.putByte(COMMA);
  }

  private name({ json }: OtlpField): this {
    return this.separate().putPacked(json);
  }
}
