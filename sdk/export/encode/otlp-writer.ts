import { ByteWriter, type PackedText } from '../../values/byte-writer';

/** A field of one of OTLP's messages, as each encoding names it. */
export interface OtlpField {
  readonly number: number;
  /** `"name":` */
  readonly json: PackedText;
}

export type ValueWriter = (out: OtlpWriter, value: unknown) => void;

/**
 * Writes OTLP's messages into a buffer that is used again and again. OTel's serialisers take whole
 * batches of objects, so they cannot tell a batch's size as it fills, and they cost several times as
 * much. test/export/encode.test.js holds both writers equal to them.
 */
export abstract class OtlpWriter extends ByteWriter {
  /** Opens a nested message. The result is for `end`. */
  abstract begin(field: OtlpField): number;
  abstract end(mark: number): void;
  /** Opens a repeated field, each of whose messages is opened with `beginItem`. */
  abstract beginList(field: OtlpField): void;
  abstract beginItem(field: OtlpField): number;
  abstract endList(): void;
  /** One of a list's messages, whose fields were written earlier into `source`. */
  abstract copyItem(field: OtlpField, source: Buffer, start: number, end: number): void;
  /** One of a list's KeyValues. `write` gives the fields of its AnyValue. */
  abstract pair(field: OtlpField, key: string, value: unknown, write: ValueWriter): void;

  abstract text(field: OtlpField, text: string): void;
  /** A trace or span id, given in hex. */
  abstract id(field: OtlpField, hex: string): void;
  abstract integer(field: OtlpField, value: number): void;
  abstract flags(field: OtlpField, value: number): void;
  abstract double(field: OtlpField, value: number): void;
  abstract boolean(field: OtlpField, value: boolean): void;
  /** Both parts are whole and not negative, and `nanos` is less than a second. */
  abstract time(field: OtlpField, seconds: number, nanos: number): void;
}
