// Splits printed text into the texts of its records. A line is a record, unless it is part of something
// that only makes sense, or can only be redacted, as a whole: a stack, an object, a table or a key.
import { REDACTED } from '../../redact/policy';
import { secrecyOf } from '../../redact/secret-key';
import { ERROR_HEAD, FRAME } from './printed-stack';

/** A line that opens an object, a list or a value, which goes on in indented lines. */
const OPENS = /[:[{(]$/;
const GOES_ON = /^[\s\]})]|^caused by: /i;
const TABLE_ROW = /^\s*[│├└]/;
const KEY_START = /^-----BEGIN [A-Z\d ]{0,24}PRIVATE KEY/;
/** How many records above its first frame an error's message may start. */
const LONGEST_MESSAGE = 50;

export function splitRecords(lines: readonly string[]): string[] {
  const records: string[] = [];
  /** Whether the last record takes the indented lines that follow it. */
  let isOpen = false;
  let isInKey = false;
  /** The records up to here have a stack of their own, and cannot be the head of another. */
  let stackEnd = 0;
  for (const line of lines) {
    const isFrame = FRAME.test(line);
    if (isFrame && stackEnd < records.length) {
      joinMessage(records, Math.max(stackEnd, records.length - LONGEST_MESSAGE));
      stackEnd = records.length;
    }
    const goesOn: boolean =
      isFrame || isInKey || TABLE_ROW.test(line) || (isOpen && GOES_ON.test(line));
    if (goesOn && records.length > 0) records[records.length - 1] += `\n${line}`;
    else records.push(line);
    isOpen = goesOn || OPENS.test(line);
    isInKey = isInKey ? !line.includes('-----END ') : startOfOpenKey(line) >= 0;
  }
  return records.filter((text) => text.trim() !== '').map(hideInTable);
}

/** Where a private key begins that has not ended by the end of `text`, or -1. */
export function startOfOpenKey(text: string): number {
  const at = text.lastIndexOf('-----BEGIN ');
  return at >= 0 && KEY_START.test(text.slice(at)) && !text.includes('-----END ', at) ? at : -1;
}

/** An error's message can have several lines. Joins them, from the line that names the error's type. */
function joinMessage(records: string[], from: number): void {
  const at = records.slice(from).findLastIndex((text) => ERROR_HEAD.test(text.split('\n', 1)[0]!));
  if (at >= 0) records.push(records.splice(from + at).join('\n'));
}

/** In the output of `console.table`, a key stands too far from its values for the text's redaction to see. */
function hideInTable(text: string): string {
  if (!text.includes('│')) return text;
  const isSecret = (cell: string | undefined): boolean => !!cell && !!secrecyOf(cell.trim());
  const rows = text.split('\n').map((row) => row.split('│'));
  const header = rows.find((cells) => cells.length > 1)!;
  const hide = (cells: string[]): string[] =>
    cells.map((cell, at) =>
      at > 1 && cell.trim() && (isSecret(header[at]) || isSecret(cells[1]))
        ? ` ${REDACTED} `
        : cell,
    );
  return rows.map((cells) => (cells === header ? cells : hide(cells)).join('│')).join('\n');
}
