export type Environment = Readonly<Record<string, string | undefined>>;

/** How the text of a variable is read. `parse` gives `undefined` for a text that it refuses. */
export interface Syntax<T> {
  parse(text: string): T | undefined;
  readonly fix: string;
}

export const BOOLEAN: Syntax<boolean> = {
  parse: (text) =>
    /^(true|1|yes|on)$/i.test(text) || (/^(false|0|no|off)$/i.test(text) ? false : undefined),
  fix: 'true or false',
};
export const WHOLE_NUMBER: Syntax<number> = {
  parse: (text) => (/^\d{1,15}$/.test(text) ? Number(text) : undefined),
  fix: 'a whole number',
};
export const COUNT: Syntax<number> = {
  parse: (text) => (/^\d{1,9}$/.test(text) && Number(text)) || undefined,
  fix: 'a whole number above 0',
};
export const TIME_OR_OFF: Syntax<number> = {
  ...WHOLE_NUMBER,
  fix: 'a whole number of milliseconds, or 0 for off',
};
export const LIMIT_OR_OFF: Syntax<number> = {
  ...WHOLE_NUMBER,
  fix: 'a whole number for each minute, or 0 for no limit',
};
export const MEGABYTES_OR_OFF: Syntax<number> = {
  ...WHOLE_NUMBER,
  fix: 'a whole number of MiB, or 0 for off',
};
export const RATIO: Syntax<number> = {
  parse: (text) => (+text >= 0 && +text <= 1 ? +text : undefined),
  fix: 'a number from 0 to 1, such as 0.05',
};

export function oneOf<T extends string>(choices: readonly T[]): Syntax<T> {
  const parse = (text: string): T | undefined => choices.find((c) => c === text.toLowerCase());
  return { parse, fix: `one of: ${choices.join(', ')}` };
}

export function someOf<T extends string>(choices: readonly T[]): Syntax<T[]> {
  const parse = (text: string): T[] | undefined => {
    const names = splitList(text.toLowerCase()) as T[];
    return names.every((each) => choices.includes(each)) ? names : undefined;
  };
  return { parse, fix: `a comma-separated list of: ${choices.join(', ')}` };
}

/** Reads an environment. A bad value counts as unset, and leaves a warning for the caller to print. */
export class Variables {
  /** By topic, which is the variable's name or starts with it. */
  readonly warnings = new Map<string, string>();

  constructor(readonly environment: Environment) {}

  /** `node --env-file` keeps a file's byte-order mark as part of its first name. Trimming takes it off. */
  names(pattern: RegExp): string[] {
    const names = new Set(Object.keys(this.environment).map((name) => name.trim()));
    return [...names].filter((name) => pattern.test(name));
  }

  warn(topic: string, message: string): undefined {
    if (!this.warnings.has(topic)) this.warnings.set(topic, message);
  }

  /** The value without the spaces and quotes that env files leave around it. Empty means unset. */
  text(name: string): string | undefined {
    const text = (this.environment[name] ?? this.environment[`\ufeff${name}`])?.trim() ?? '';
    // Such a value has the rest of its file in it, with secrets that no warning may quote.
    if (/(?:OTEL|SPANLOG)_\w+=/.test(text)) {
      const fix = 'Put each on a line of its own, and end the lines with LF or CRLF.';
      return this.warn(name, `${name} has another variable in its value, and is ignored. ${fix}`);
    }
    if (text.includes('\ufffd')) {
      const fix = 'Save its env file as UTF-8.';
      this.warn(`${name} encoding`, `${name} has bytes that are not UTF-8. ${fix}`);
    }
    return (/^(["'])(.*)\1$/s.exec(text)?.[2]?.trim() ?? text) || undefined;
  }

  read<T>(name: string, syntax: Syntax<T>): T | undefined {
    const text = this.text(name);
    if (text === undefined) return undefined;
    const refusal = `${name} is "${text}" and is ignored; use ${syntax.fix}.`;
    return syntax.parse(text) ?? this.warn(name, refusal);
  }

  list(name: string): string[] | undefined {
    const text = this.text(name);
    return text === undefined ? undefined : splitList(text);
  }

  /** Reads `name=value` pairs that are separated by commas. A bad entry costs only itself. */
  pairs(name: string): Record<string, string> {
    // The warnings count entries and quote none, since a value may be a credential.
    const pairs = (this.list(name) ?? []).flatMap((entry, index): [string, string][] => {
      const warn = (fault: string): void =>
        this.warn(name, `entry ${index + 1} of ${name} ${fault}`);
      const decode = (text: string): string => {
        try {
          return decodeURIComponent(text.trim());
        } catch {
          warn('has a stray %, and is taken as it stands. Write a percent sign as %25.');
          return text.trim();
        }
      };
      const at = entry.indexOf('=');
      if (at > 0) return [[decode(entry.slice(0, at)), decode(entry.slice(at + 1))]];
      warn('is not name=value, and is left out. Write a comma inside a value as %2C.');
      return [];
    });
    return Object.fromEntries(pairs);
  }
}

export function splitList(text: string): string[] {
  return text
    .split(',')
    .map((item) => item.trim())
    .filter(Boolean);
}

/** The text that `Variables.pairs` reads as these pairs. */
export function joinPairs(pairs: Record<string, string>): string {
  return Object.entries(pairs)
    .map((pair) => pair.map(encodeURIComponent).join('='))
    .join(',');
}
