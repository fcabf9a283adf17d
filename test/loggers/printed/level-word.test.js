const { severityInHead } = require('../../../dist/internals');
const { useSdk } = require('../../support/sdk');

const [TRACE, DEBUG, INFO, WARN, ERROR, FATAL] = [1, 5, 9, 13, 17, 21];

test.each([
  ['[error] no stock', ERROR],
  ['WARN low stock', WARN],
  ['warning: low stock', WARN],
  ['[ info ] ready', INFO],
  ['<debug> cache miss', DEBUG],
  ['[shop][Fatal] out of disk', FATAL],
  ['[Nest] 41  - 12/25/2026, 6:00:00 PM   ERROR [Orders] WARN is no level here', ERROR],
  ['[Nest] 41  - 25/12/2026, 6:00:00 p. m.    WARN [Orders] low', WARN],
  ['[Nest] 41  - 12/25/2026, 6:00:00 PM     LOG [Orders] ERROR is no level here', INFO],
  ['[2026-12-25T18:00:00.000] [TRACE] default - entering', TRACE],
  ['2026-12-25 18:00:00 error no stock', ERROR],
  ['2026-12-25 18:00:00 | shop | WARN | low stock', WARN],
  ['time=2026-12-25T18:00:00Z level=warn msg="low stock"', WARN],
  ['⚠ WARN low stock', WARN],
  ['(node:41) [DEP0005] DeprecationWarning: Buffer() is deprecated', WARN],
])('%j has the severity %d', (line, severity) => expect(severityInHead(line)).toBe(severity));

test.each([
  'error rate is low',
  'no ERROR was found',
  'retrying after [error] in step 2',
  '3 error messages were sent',
  'HTTP 503 from the bank',
  'GET /error 200 1.2 ms - 5',
  '::1 - - [25/Dec/2026:18:00:00 +0000] "GET /x HTTP/1.1" 200 ERROR',
  '2026-12-25T18:00:00.000Z shop:db error while parsing',
  'ERRORS: none',
  'fine\nERROR on the second line',
  '',
])('%j has no level', (line) => expect(severityInHead(line)).toBeUndefined());

describe('with console: true', () => {
  const world = useSdk({ console: true });

  test("a level word wins over the method's level", () => {
    console.log('[error] no stock');
    console.error('%s low stock', '\x1b[33mWARN\x1b[0m');
    console.log(new Date(0).toISOString(), '[warn]', 'slow');
    console.warn('error rate is low');
    expect(world.lines.map(({ level }) => level)).toEqual(['error', 'warn', 'warn', 'warn']);
  });
});
