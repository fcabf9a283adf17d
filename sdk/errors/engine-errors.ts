// V8 words its own errors from a few templates, and fills in names from the app's source. Those names part
// two bugs in one function. test/errors/real-errors.test.js fails if a release of Node changes the words.

const TYPES = new Set<unknown>(['TypeError', 'ReferenceError']);
/** Each template captures a property or a variable. None captures the value that some of them also quote. */
const TEMPLATES = [
  /^Cannot (?:read|set) properties of \w+ \(\w+ '(.*)'\)$/,
  /^Cannot use 'in' operator to search for '([^']*)'/,
  /^Cannot (?:\w+ ){1,5}?'([^']*)'/,
  /^Cannot (?:\w+ ){1,3}(?:property|member|method) (?!')([^\s,]+)/,
  // The last name of the expression: a bundler or a minifier renames what comes before it.
  /([\w$#]+)(?:\(\.\.\.\)|[)\]])* is not (?:a function|a constructor|defined|(?:async )?iterable)/,
];
/** A key with a digit or a sign in it was most likely computed from data, as in `users[id].name`. */
const NAME = /^#?[a-z_$]{1,40}$/i;
/** A variable this short may be a minifier's. A minifier leaves the names of properties alone. */
const SHORT_VARIABLE = /^(?:Cannot access ')?[\w$]{1,2}(?:'| is not|\(\.\.\.\) is not)/;
/** What V8 shows in a name's place where it has only a value. */
const VALUE = /^(?:undefined|null|NaN|true|false|object|value)$/;

/** The name that an engine's own error is about, such as `kg` in "(reading 'kg')". */
export function nameInEngineError(type: unknown, message: unknown): string | undefined {
  if (!TYPES.has(type) || typeof message !== 'string' || SHORT_VARIABLE.test(message))
    return undefined;
  const start = message.slice(0, 500);
  const name = TEMPLATES.map((template) => template.exec(start)?.[1]).find(Boolean);
  // Rollup adds `$1` to a name that two modules declare.
  const own = name?.replace(/\$\d+$/, '');
  return own && NAME.test(own) && !VALUE.test(own) ? own : undefined;
}
