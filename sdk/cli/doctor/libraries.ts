import type { Config } from '../../config/config';
import type { Library } from '../../integrations/library';
import { LIBRARIES } from '../../integrations/list';
import { isTooOld } from '../../integrations/selection';
import type { Finding } from './finding';
import { attempt, nearestCopy } from './installed';
import { readManifest, type Manifest } from './manifest';

const TITLES: Partial<Record<Library['kind'], string>> = {
  framework: 'frameworks',
  logger: 'loggers',
  database: 'database clients',
  queue: 'queues and schedulers',
};

/** Well-known packages that are not in the list. `dependencies.ts` has the database clients with an instrumentation. */
const NOT_FOLLOWED = [
  {
    names: ['log4js', 'loglevel', 'signale', 'consola', 'tslog', 'roarr', '@logtape/logtape'],
    advice:
      'What it prints inside a request or job becomes records. Its own output gets no ids, redaction or replay.',
  },
  {
    names: [
      ...['better-sqlite3', 'sqlite3', '@libsql/client', 'mariadb', 'neo4j-driver', 'couchbase'],
      ...['iovalkey', '@valkey/valkey-glide', 'duckdb', '@duckdb/node-api'],
    ],
    advice: 'Its calls get no spans. Wrap the slow ones in withSpan().',
  },
  {
    names: [
      ...[
        'bull',
        'bee-queue',
        'agenda',
        'pg-boss',
        'graphile-worker',
        'sqs-consumer',
        'nats',
        'mqtt',
      ],
      ...[
        'node-rdkafka',
        '@confluentinc/kafka-javascript',
        '@google-cloud/pubsub',
        '@azure/service-bus',
      ],
      ...['rhea', 'node-schedule', 'croner', 'bree'],
    ],
    advice: 'Wrap each handler in runJob() to give it a summary line, a trace and a replay.',
  },
];

/** Packages that bring a driver of the list with them. */
const DRIVER_OF: Record<string, string> = {
  'pg-promise': 'pg',
  mongoose: 'mongodb',
  '@redis/client': 'redis',
};

/** The library through which a client's calls get spans, unless its version is known to be too old. */
export function libraryOfClient(client: string, version = ''): Library | undefined {
  const library = LIBRARIES.find(({ name }) => name === (DRIVER_OF[client] ?? client));
  return library?.name === client && isTooOld(library, version) ? undefined : library;
}

interface Reached {
  readonly name: string;
  readonly version: string;
  /** The app's own dependency that brings it in, if it is not one itself. */
  readonly through: string | undefined;
}

/** Says which of the app's libraries spanlog follows, and which it does not. */
export function checkLibraries(folder: string, manifest: Manifest, config: Config): Finding[] {
  const all = runtimePackages(folder, manifest);
  const findings: Finding[] = [];
  const note = (text: string): void => void findings.push({ kind: 'note', text });
  for (const [kind, title] of Object.entries(TITLES)) {
    const followed = new Set<string>();
    for (const library of LIBRARIES.filter((each) => each.kind === kind)) {
      for (const copy of all.filter(({ name }) => name === library.name)) {
        if (isTooOld(library, copy.version)) {
          note(
            `${label(copy)} is too old for spanlog. Upgrade it to version ${library.oldest} or later.`,
          );
        } else if (config.libraries[library.name] === false) {
          note(`${label(copy)} is turned off in SPANLOG_LIBRARIES.`);
        } else followed.add(label(copy));
      }
    }
    const found =
      followed.size > 0 ? `these ${title}: ${[...followed].join(', ')}` : `no ${title} here`;
    findings.push({ kind: 'ok', text: `spanlog/auto finds ${found}` });
  }
  // Only the app's own dependencies, since a tool among the indirect ones may bring any logger.
  for (const { names, advice } of NOT_FOLLOWED) {
    for (const name of names.filter((each) => manifest.needs.has(each)))
      note(`spanlog does not follow ${name}. ${advice}`);
  }
  return findings;
}

function label({ name, version, through }: Reached): string {
  return `${name} ${version}${through ? ` (through ${through})` : ''}`;
}

/** Each installed package that the app needs to run, the nearest first. */
function runtimePackages(folder: string, manifest: Manifest): Reached[] {
  const reached = new Map<string, Reached>();
  const queue = [...manifest.needs.keys()].map((name) => ({ name, from: folder, through: name }));
  for (const { name, from, through } of queue) {
    const copy = nearestCopy(from, name);
    if (!copy || reached.has(copy.path)) continue;
    const own = attempt(() => readManifest(copy.path));
    reached.set(copy.path, {
      name: own?.name ?? name,
      version: copy.version,
      through: through === name ? undefined : through,
    });
    // winston is installed for spanlog's sake, whether the app logs with it or not.
    if (!own || name === 'spanlog') continue;
    for (const next of [...own.needs.keys(), ...own.peers])
      queue.push({ name: next, from: copy.path, through });
  }
  return [...reached.values()];
}
