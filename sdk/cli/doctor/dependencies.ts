import type { Config } from '../../config/config';
import { isOn } from '../../integrations/selection';
import { API } from './copies';
import type { Finding } from './finding';
import { nearestCopy } from './installed';
import { libraryOfClient } from './libraries';
import type { Manifest } from './manifest';

const AUTO = '@opentelemetry/auto-instrumentations-node';
const otel = (name: string): string => `@opentelemetry/instrumentation-${name}`;

/** Database and cache clients, each with the instrumentation that gives its calls spans. */
const CLIENTS: Record<string, string> = {
  pg: otel('pg'),
  'pg-promise': otel('pg'),
  mysql: otel('mysql'),
  mysql2: otel('mysql2'),
  mongodb: otel('mongodb'),
  mongoose: otel('mongoose'),
  redis: otel('redis'),
  '@redis/client': otel('redis'),
  ioredis: otel('ioredis'),
  memcached: otel('memcached'),
  'cassandra-driver': otel('cassandra-driver'),
  tedious: otel('tedious'),
  mssql: otel('tedious'),
  oracledb: otel('oracledb'),
  '@prisma/client': '@prisma/instrumentation',
};

const OTEL_SDKS = ['@opentelemetry/sdk-node', '@opentelemetry/sdk-trace-node', '@vercel/otel'];
const AGENTS = ['dd-trace', 'newrelic', 'elastic-apm-node'];
const SENTRY = /^@sentry\/(?:node|nextjs|nestjs|sveltekit|aws-serverless|google-cloud-serverless)$/;

const FIRST = 'before start(), or in an --import before spanlog/register';

/** What follows from the tracers and clients in the app's package.json. */
export function checkDependencies(
  folder: string,
  { needs, scripts }: Manifest,
  config: Config,
): Finding[] {
  const notes: string[] = [];
  const preloadsAuto = `${scripts} ${process.env.NODE_OPTIONS}`.includes(`${AUTO}/register`);
  const sdk = preloadsAuto ? AUTO : OTEL_SDKS.find((name) => needs.has(name));
  if (sdk) {
    notes.push(
      `${sdk} is a tracer of the app's own. Start it first: ${FIRST}. ` +
        'It then samples and exports the spans, which this probe does not test.',
    );
  }
  const sentry = [...needs.keys()].find((name) => SENTRY.test(name));
  if (sentry) {
    notes.push(describeSentry(sentry, nearestCopy(folder, sentry)?.version ?? needs.get(sentry)!));
  }
  for (const name of AGENTS.filter((each) => needs.has(each))) {
    notes.push(
      `${name} is a tracer of the app's own. Start it first: ${FIRST}. ` +
        'spanlog joins it only if it registers an OpenTelemetry tracer provider.',
    );
  }
  // With a driver adapter, Prisma's queries go through a client of the list.
  const usesDriver = needs.has('@prisma/adapter-pg');
  const clients = Object.keys(CLIENTS).filter(
    (name) => needs.has(name) && !(name === '@prisma/client' && usesDriver),
  );
  return [
    ...notes.map((text): Finding => ({ kind: 'note', text })),
    ...clients.map((name) => checkClient(folder, name, sdk, config)),
  ];
}

function describeSentry(name: string, version: string): string {
  const major = Number(/^\D{0,2}(\d+)/.exec(version)?.[1]);
  const isTracer = !(major > 10) || /nextjs|sveltekit/.test(name);
  return isTracer
    ? `${name} ${version} is a tracer of the app's own. Call Sentry.init() first: ${FIRST}. ` +
        'The spans then go to Sentry, and only the log records to the collector.'
    : `${name} ${version} keeps traces of its own. ` +
        "Sentry.openTelemetryIntegration() puts its errors in spanlog's traces.";
}

function checkClient(
  folder: string,
  client: string,
  sdk: string | undefined,
  config: Config,
): Finding {
  const wanted = CLIENTS[client]!;
  const choices = wanted.startsWith('@opentelemetry/') ? [wanted, AUTO] : [wanted];
  const installed = choices.filter((name) => nearestCopy(folder, name));
  const used = installed.find((name) => name === sdk || config.instrumentations.includes(name));
  if (used) return { kind: 'ok', text: `${client}: its calls get spans from ${used}` };
  const library = libraryOfClient(client, nearestCopy(folder, client)?.version);
  if (library && isOn(library, config))
    return { kind: 'ok', text: `${client}: its calls get spans from spanlog` };
  const withAuto =
    library && !config.auto ? 'spanlog/auto gives its calls spans. Without it, ' : '';

  const where = sdk
    ? `the instrumentations of ${sdk}`
    : 'SPANLOG_INSTRUMENTATIONS or start({ instrumentations })';
  if (installed[0]) {
    return {
      kind: 'note',
      text: `${client}: ${withAuto}its calls get spans if ${installed[0]} is in ${where}.`,
    };
  }
  // The newest instrumentations do not install beside an older API.
  const api = nearestCopy(folder, API)?.version ?? '';
  const install = /^1\.\d\./.test(api)
    ? `install a release of ${wanted} that takes ${API} ${api}`
    : `run "npm install ${wanted}"`;
  return {
    kind: 'note',
    text: `${client}: ${withAuto}for spans of its calls, ${install}, and add it to ${where}.`,
  };
}
