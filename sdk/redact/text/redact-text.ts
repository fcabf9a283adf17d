import { withoutColours } from '../colours';
import { matchAt, type Range } from '../match-at';
import { policy, REDACTED } from '../policy';
import { asksQuestion, secrecyOf } from '../secret-key';
import { SHAPE_RULES } from '../secret-rules';
import { isSecretValue } from '../secret-value';
import { nextSecretName } from './names';
import { hideSqlValues } from './sql-values';
import { nextToken } from './tokens';
import { secretAfter } from './values';
import { isSentence } from './words';

const SHAPES = SHAPE_RULES.map(({ hint, find }) => ({
  hint,
  find: new RegExp(find, `${find.flags}dg`),
}));
const ANY_HINT = new RegExp(SHAPES.map(({ hint }) => hint.replace(/[^\w ]/g, '\\$&')).join('|'));
const BASIC = /\bBasic ([A-Za-z\d+/]{4,}=*)/g;
/** A stack frame, also inside JSON. One group is its function and file, the other its position. */
const FRAME =
  /((?:\n|\\n)[ \t]+at (?:[^\n\\"]|\\(?!n[ \t]))*?)((?::\d+){1,2}\)?|<anonymous>\)?|\((?:native|index \d+)\))(?=[\r\n"']|\\n| \{|,?$)/;

/** Replaces the secrets inside text. No built-in rule reaches into a stack frame from outside it. */
export function redactText(text: string): string {
  if (!policy.enabled) return text;
  // Colour codes can stand anywhere in a name or a value. Text that has a secret loses them.
  const plain = withoutColours(text);
  const redacted = redactPlainText(plain);
  return redacted === plain ? text : redacted;
}

function redactPlainText(text: string): string {
  const shapes = ANY_HINT.test(text) ? shapesIn(text) : [];
  let result = text.includes('at ') ? aroundFrames(text, shapes) : redactPart(text, shapes);
  result = hideEach(result, nextToken);
  for (const pattern of policy.textPatterns) result = result.replace(pattern, REDACTED);
  return result;
}

function shapesIn(text: string): typeof SHAPES {
  return SHAPES.filter(({ hint }) => text.includes(hint));
}

function aroundFrames(text: string, shapes: typeof SHAPES): string {
  // The split gives threes: text, a frame's function and file, and the frame's line and column.
  // The file is searched too, since it can be a URL with a secret.
  const parts = text.split(FRAME).map((part, index) => {
    const isSearched = index % 3 === 0 ? part !== '' : index % 3 === 1 && /[=@']|: /.test(part);
    return isSearched ? redactPart(part, shapes) : part;
  });
  const result = parts.join('');
  return result === text ? text : result;
}

function redactPart(text: string, shapes: typeof SHAPES): string {
  let result = hideSqlValues(text);
  for (const { find } of shapes)
    result = hideEach(result, (all, from) => nextShape(all, from, find));
  if (result.includes('Basic ')) result = result.replace(BASIC, redactBasic);
  return hideEach(result, nextNamedSecret);
}

function hideEach(text: string, next: (text: string, from: number) => Range | undefined): string {
  let result = '';
  let copied = 0;
  for (let range; (range = next(text, copied)); copied = range[1]) {
    result += text.slice(copied, range[0]) + REDACTED;
  }
  return copied === 0 ? text : result + text.slice(copied);
}

function nextShape(text: string, from: number, find: RegExp): Range | undefined {
  for (let found; (found = matchAt(find, text, from));) {
    const { name, secret } = found.groups!;
    const range = found.indices!.groups!.secret!;
    if (secret && (name === undefined || isNamedSecret(name, secret))) return range;
    from = Math.max(range[0], found.index + 1);
  }
  return undefined;
}

function isNamedSecret(name: string, value: string): boolean {
  const secrecy = secrecyOf(name);
  if (!secrecy || !isSecretValue(secrecy, value)) return false;
  // `--no-password` takes no value, and "--token is required" is a sentence.
  return (
    !name.startsWith('-') || !(asksQuestion(name) || (!value.includes(' ') && isSentence(value)))
  );
}

function nextNamedSecret(text: string, from: number): Range | undefined {
  for (let name; (name = nextSecretName(text, from)); from = name.end) {
    const range = secretAfter(text, name);
    if (range) return range;
  }
  return undefined;
}

/** "Basic Subscription" is prose. Credentials are `user:password` in base64. */
function redactBasic(whole: string, encoded: string): string {
  return /^[^:\p{C}\ufffd]*:[^\p{C}\ufffd]*$/u.test(Buffer.from(encoded, 'base64').toString())
    ? `Basic ${REDACTED}`
    : whole;
}
