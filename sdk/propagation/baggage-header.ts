import { baggageEntryMetadataFromString } from '@opentelemetry/api';
import { LIMITS } from '../base/limits';
import { losses } from '../base/losses';
import type { Member } from '../context/field';

// The W3C Baggage header. The stock propagator is not used: it drops empty values and badly
// encoded members, and one lone surrogate makes it send no header at all.

const TOKEN = "[!#$%&'*+.^_`|~\\w-]+";
const OCTET = '[!#-+\\--:<-[\\]-~]';
const KEY = new RegExp(`^${TOKEN}$`);
const VALUE = new RegExp(`^${OCTET}*$`);
const PROPERTY = new RegExp(`^${TOKEN}(?:[ \\t]*=[ \\t]*${OCTET}*)?$`);
const BAD_ESCAPE = /%(?![\da-f]{2})/i;
// `+` is legal as it is, but older Python SDKs read it as a space.
const TO_ESCAPE_IN_VALUE = /[^!#$&-*\--:<-[\]-~]+/g;
const TO_ESCAPE_IN_KEY = /[^!#$&'*.^_`|~\w-]+/g;
/** Nothing past this is read, so the work does not grow with the header. */
const READ_LIMIT = 4 * LIMITS.baggageBytes;
/** Each member takes its length and a comma, though the last one has none. */
const HEADER_ROOM = LIMITS.baggageBytes + ','.length;

export function parseBaggage(header: string): [string, Member][] {
  const texts = header.slice(0, READ_LIMIT).split(',');
  if (header.length > READ_LIMIT) {
    texts.pop();
    losses.baggageMembers++;
  }
  const members: [string, Member][] = [];
  let room = HEADER_ROOM;
  for (const untrimmed of texts) {
    const text = untrimmed.trim();
    if (text === '') continue;
    const member = members.length < LIMITS.baggageMembers ? parseMember(text) : undefined;
    if (member && text.length < room) {
      members.push(member);
      room -= text.length + 1;
    } else losses.baggageMembers++;
  }
  return members;
}

/** The header for those of the fields that have a member. */
export function formatBaggage(
  fields: ReadonlyMap<string, { readonly member: Member | undefined } | undefined>,
): string {
  const texts = new Array<string>(fields.size);
  let count = 0;
  let room = HEADER_ROOM;
  for (const name of fields.keys()) {
    const member = fields.get(name)?.member;
    if (!member) continue;
    const { value, metadata, wire } = member;
    const pair = `${escape(name, TO_ESCAPE_IN_KEY)}=${wire ?? escape(value, TO_ESCAPE_IN_VALUE)}`;
    const text = metadata
      ? [pair, ...validProperties(String(metadata).split(';'))].join(';')
      : pair;
    if (count < LIMITS.baggageMembers && text.length < room) {
      texts[count++] = text;
      room -= text.length + 1;
    } else losses.baggageMembers++;
  }
  texts.length = count;
  return texts.join(',');
}

function parseMember(text: string): [string, Member] | undefined {
  const [pair = '', ...rest] = text.split(';');
  const equals = pair.indexOf('=');
  const key = pair.slice(0, equals).trim();
  const wire = pair.slice(equals + 1).trim();
  if (equals < 0 || !KEY.test(key) || !VALUE.test(wire)) return undefined;
  const member: Member = { value: unescape(wire) };
  if (!BAD_ESCAPE.test(wire)) member.wire = wire;
  const properties = validProperties(rest);
  if (properties.length > 0) member.metadata = baggageEntryMetadataFromString(properties.join(';'));
  return [unescape(key), member];
}

function validProperties(texts: string[]): string[] {
  return texts.map((text) => text.trim()).filter((text) => PROPERTY.test(text));
}

function escape(text: string, toEscape: RegExp): string {
  // Most texts need nothing. This test takes a header of six fields from 1,200 ns to 700.
  if (text.search(toEscape) < 0) return text;
  return text.replace(toEscape, (run) =>
    Buffer.from(run).toString('hex').toUpperCase().replace(/../g, '%$&'),
  );
}

/** Unlike decodeURIComponent this never throws: bad UTF-8 reads as U+FFFD, a stray `%` as itself. */
function unescape(text: string): string {
  if (!text.includes('%')) return text;
  return text.replace(/(?:%[\da-f]{2})+/gi, (run) =>
    Buffer.from(run.replaceAll('%', ''), 'hex').toString(),
  );
}
