import type { Ids, Line } from '../../lines/line';
import type { SharedEntries } from '../../values/entries';
import { jsonText, type Json } from '../../values/json';
import type { JsonLine } from '../../values/json-line';
import { addedEntries, isMark } from '../app-lines';

/**
 * The JSON of the latest line's ids and fields. The next line usually has the same, and making it anew
 * was a sixth of a line's cost.
 */
let last:
  { ids: Ids | undefined; context: SharedEntries; members: Member[]; text: string } | undefined;

interface Member {
  readonly name: string;
  readonly text: string;
}

/** The text with the keys that it gains at its end. A key that it has already keeps its value. */
export function withAddedKeys({ text, fields }: JsonLine, line: Line, messageKey: string): string {
  if (!fields) return text;
  const { ids, context, own, error } = line;
  if (last?.context !== context || last.ids !== ids) {
    const members = addedEntries(ids, context.list, undefined).map(toMember);
    last = { ids, context, members, text: textOf(members) };
  }
  let { members } = last;
  if (error || own.some(isMark))
    members = members.concat(addedEntries(undefined, own.filter(isMark), error).map(toMember));
  const isNew = ({ name }: Member): boolean => !Object.hasOwn(fields, name) && name !== messageKey;
  const isAsLast = members === last.members && members.every(isNew);
  const keys = isAsLast ? last.text : textOf(members.filter(isNew));
  if (!keys) return text;
  const end = text.lastIndexOf('}');
  return text.slice(0, end) + (end === 1 ? keys.slice(1) : keys) + text.slice(end);
}

function textOf(members: readonly Member[]): string {
  return members.map(({ text }) => text).join('');
}

function toMember([name, value]: [string, Json]): Member {
  return { name, text: `,${JSON.stringify(name)}:${jsonText(value)}` };
}
