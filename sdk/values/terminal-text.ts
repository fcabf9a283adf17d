/** Controls, line separators and bidirectional overrides: what can move a cursor or fake a line. */
// eslint-disable-next-line no-control-regex
const CONTROLS = /[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]/g;

/** Replaces each control character by its JSON escape, so that text stays text on a terminal. */
export function terminalText(text: string): string {
  return text.replace(CONTROLS, (control) =>
    control === '\n' ? '\\n' : `\\u${control.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

const STYLES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33, cyan: 36 } as const;
export type Style = keyof typeof STYLES;
export type Paint = (style: Style, text: string) => string;

/** Colours text if `stream` is a terminal, as NO_COLOR and FORCE_COLOR allow. */
export function painter(stream: { isTTY?: boolean }): Paint {
  const { FORCE_COLOR, NO_COLOR, TERM } = process.env;
  const forced = FORCE_COLOR ? !/^(0|false)$/.test(FORCE_COLOR) : undefined;
  const coloured = forced ?? (stream.isTTY && !NO_COLOR && TERM !== 'dumb');
  return coloured ? (style, text) => `\x1b[${STYLES[style]}m${text}\x1b[0m` : (_, text) => text;
}
