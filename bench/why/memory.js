// Writes 1 GB of summary lines (or the megabytes in the first argument) with a million distinct user
// ids, and measures `spanlog why` on it. Tenant t7 fails more often, and only in the second version.
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { randomFrom } = require('./simulated-logs');

const BYTES = Number(process.argv[2] ?? 1_000) * 1e6;
const CLI = join(__dirname, '../../dist/cli/main.js');
const REPORT = `process.on('exit', () => console.error(JSON.stringify(process.resourceUsage())))`;
const random = randomFrom(1);
const upTo = (count) => Math.floor(random() * count);

function row(n, version) {
  const [tenant, route, id] = [upTo(200), upTo(30), n.toString(16).padStart(32, 'a')];
  const failed = random() < (tenant === 7 && version === '1.5.0' ? 0.5 : 0.01);
  return `${JSON.stringify({
    timestamp: new Date(1_800_000_000_000 + n).toISOString(),
    ...{
      level: failed ? 'error' : 'info',
      message: 'request completed',
      trace_id: id,
      span_id: id.slice(16),
    },
    ...{ request_id: `r-${n}`, user_id: `user-${(n * 7_919) % 1e6}`, tenant: `t${tenant}` },
    ...{
      'http.request.method': 'GET',
      'http.route': `/r${route}/:id`,
      'url.path': `/r${route}/${n}`,
    },
    ...{ 'http.response.status_code': failed ? 500 : 200, duration_ms: upTo(300_000) / 1_000 },
    ...{ db_calls: upTo(5), 'service.name': 'orders', 'service.version': version },
  })}\n`;
}

const folder = fs.mkdtempSync(join(tmpdir(), 'spanlog-'));
try {
  const [log, report] = [join(folder, 'app.log'), join(folder, 'report.js')];
  fs.writeFileSync(report, REPORT);
  let lines = 0;
  for (let size = 0; size < BYTES;) {
    const version = size < BYTES / 2 ? '1.4.0' : '1.5.0';
    const text = Array.from({ length: 1_000 }, () => row(lines++, version)).join('');
    fs.appendFileSync(log, text);
    size += text.length;
  }
  console.log(`${BYTES / 1e6} MB, ${lines} lines`);
  for (const flags of [[], ['--slow', '150'], ['--compare', '1.4.0', '1.5.0']]) {
    const { stdout, stderr } = spawnSync(
      process.execPath,
      ['-r', report, CLI, 'why', ...flags, log],
      { encoding: 'utf8' },
    );
    const { userCPUTime, systemCPUTime, maxRSS } = JSON.parse(stderr);
    const seconds = ((userCPUTime + systemCPUTime) / 1e6).toFixed(1);
    console.log(
      `\nwhy ${flags.join(' ')}: ${seconds} s of CPU, ${Math.round(maxRSS / 1_024)} MiB at most`,
    );
    console.log(stdout.split('\n', 4).join('\n'));
  }
} finally {
  fs.rmSync(folder, { recursive: true });
}
