import { createServer, type IncomingMessage, type Server } from 'node:http';
import { gunzipSync } from 'node:zlib';
import { readLines, readSpans, type TailLine, type TailSpan } from './read-otlp';

const MAX_BODY = 8 * 1024 * 1024;
const MAX_BUFFERED = 8 * MAX_BODY;
const USE_JSON = 'Set OTEL_EXPORTER_OTLP_PROTOCOL=http/json in the service.';
const TOO_LARGE =
  'a request was larger than 8 MiB. Lower OTEL_BSP_MAX_EXPORT_BATCH_SIZE or ' +
  'OTEL_BLRP_MAX_EXPORT_BATCH_SIZE in the service.';

class Refusal extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

/** An OTLP/HTTP JSON server. Each kind of refusal is told to the sender and to `onProblem`. */
export function createReceiver(
  onItem: (item: TailSpan | TailLine) => void,
  onProblem: (message: string) => void,
): Server {
  let buffered = 0;

  async function readBody(request: IncomingMessage): Promise<Buffer> {
    const chunks: Buffer[] = [];
    let size = 0;
    try {
      // Left open on a refusal, or the sender would see a reset in place of the reason.
      for await (const chunk of request.iterator({
        destroyOnReturn: false,
      }) as AsyncIterable<Buffer>) {
        size += chunk.length;
        buffered += chunk.length;
        if (size > MAX_BODY) throw new Refusal(413, TOO_LARGE);
        if (buffered > MAX_BUFFERED)
          throw new Refusal(503, 'too much is arriving at once. Senders will retry.');
        chunks.push(chunk);
      }
    } finally {
      buffered -= size;
    }
    return Buffer.concat(chunks);
  }

  async function receive(request: IncomingMessage): Promise<void> {
    const signal = /^\/v1\/(traces|logs|metrics)\/?$/.exec(request.url ?? '')?.[1];
    if (request.method !== 'POST' || !signal) {
      throw new Refusal(
        404,
        'only POST /v1/traces and POST /v1/logs are served. Set OTEL_EXPORTER_OTLP_ENDPOINT to the address alone.',
      );
    }
    if (signal === 'metrics')
      throw new Refusal(
        404,
        'metrics are not shown. Set OTEL_METRICS_EXPORTER=none in the service.',
      );
    if (!/^application\/json/i.test(request.headers['content-type'] ?? '')) {
      throw new Refusal(
        415,
        `a service sent protobuf or another type, and only JSON is read. ${USE_JSON}`,
      );
    }
    const body = parse(await readBody(request), request.headers['content-encoding'] === 'gzip');
    for (const item of signal === 'traces' ? readSpans(body) : readLines(body)) onItem(item);
  }

  const server = createServer((request, response) => {
    const answer = (status: number, body: object): void => {
      request.resume();
      response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
    };
    receive(request).then(
      () => answer(200, {}),
      (error: Error) => {
        if (error instanceof Refusal) onProblem(error.message);
        answer(error instanceof Refusal ? error.status : 400, { message: error.message });
      },
    );
  });
  return server.on('clientError', (error: Error & { rawPacket?: Buffer }, socket) => {
    if (error.rawPacket?.includes('PRI * HTTP/2'))
      onProblem(`a service sent gRPC, and only JSON is read. ${USE_JSON}`);
    socket.end('HTTP/1.1 400 Bad Request\r\n\r\n', () => socket.destroy());
  });
}

function parse(body: Buffer, isGzip: boolean): unknown {
  try {
    const text = (isGzip ? gunzipSync(body, { maxOutputLength: MAX_BODY }) : body).toString();
    return JSON.parse(text.replace(/^\ufeff/, ''));
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE')
      throw new Refusal(413, TOO_LARGE);
    throw new Refusal(400, `a request was not valid JSON in UTF-8. ${USE_JSON}`);
  }
}
