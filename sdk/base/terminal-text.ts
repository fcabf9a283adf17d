/** Controls, line separators and bidirectional overrides: what can move a cursor or fake a line. */
// eslint-disable-next-line no-control-regex
const CONTROLS = /[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]/g;

/** Replaces each control character by its JSON escape, so that text stays text on a terminal. */
export function terminalText(text: string): string {
  // A search takes a short text 50 ns, and a replace that finds nothing 150.
  if (text.search(CONTROLS) < 0) return text;
  return text.replace(CONTROLS, (control) =>
    control === '\n' ? '\\n' : `\\u${control.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

const STYLES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33, cyan: 36 } as const;
export type Style = keyof typeof STYLES;
export type Paint = (style: Style, text: string) => string;

export function painter(coloured: boolean): Paint {
  return coloured ? (style, text) => `\x1b[${STYLES[style]}m${text}\x1b[0m` : (_, text) => text;
}
