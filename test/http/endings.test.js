const http2 = require('node:http2');
const net = require('node:net');
const { pipeline, Readable } = require('node:stream');
const { addFields, getFields } = require('spanlog');
const { useSdk } = require('../support/sdk');
const { eventually, listen, serve } = require('../support/servers');

const world = useSdk();
const ignore = () => {};
const endless = () => new Readable({ read: ignore });

describe('on HTTP/2', () => {
  /** The summary line of one request, whose client does `act` once the handler has run. */
  async function summaryOf(handler, method = 'GET', act = ignore) {
    const server = http2.createServer((req, res) => void [handler(req, res), act(stream)]);
    const session = http2.connect((await listen(server)).url).on('error', ignore);
    const stream = session.request({ ':method': method }).on('error', ignore).resume();
    const { level, aborted, error } = await world.summary();
    session.destroy();
    return [level, aborted, error?.message];
  }

  test.each([
    ['HEAD', 200],
    ['GET', 204],
    ['GET', 304],
  ])('a body that is written for a %s answered %d is no fault', async (method, statusCode) => {
    const handler = (_, res) => Object.assign(res, { statusCode }).end('body');
    expect(await summaryOf(handler, method)).toEqual(['info', undefined, undefined]);
  });

  test.each([
    ['resets its stream', (stream) => stream.close(http2.constants.NGHTTP2_INTERNAL_ERROR)],
    ['drops its stream', (stream) => stream.destroy()],
    ['drops its connection', (stream) => stream.session.destroy()],
  ])('a client that %s during a pipeline is a warning', async (_, act) => {
    const handler = (req, res) => pipeline(req, res, ignore);
    expect(await summaryOf(handler, 'POST', act)).toEqual(['warn', true, undefined]);
  });

  test("an upstream's reset that cuts the answer off is a failure", async () => {
    const reset = Object.assign(new Error('upstream'), { code: 'ECONNRESET', syscall: 'read' });
    const handler = (_, res) => {
      const upstream = endless();
      pipeline(upstream, res, ignore);
      upstream.destroy(reset);
    };
    expect(await summaryOf(handler)).toEqual(['error', true, 'upstream']);
  });

  test.each([
    ['NGHTTP2_INTERNAL_ERROR', 'error'],
    ['NGHTTP2_REFUSED_STREAM', 'warn'],
  ])('a stream that the service closes with %s is at level %s', async (code, level) => {
    const [seen] = await summaryOf(({ stream }) => stream.close(http2.constants[code]));
    expect(seen).toBe(level);
  });
});

describe('on HTTP/1', () => {
  const get = (path) => `GET ${path} HTTP/1.1\r\nhost: h\r\n\r\n`;

  test("a response that is destroyed after its client's reset is a warning", async () => {
    const { port } = await serve((req, res) => {
      req.socket.once('error', () => res.destroy(new Error('Premature close')));
      socket.resetAndDestroy();
    });
    const socket = net.connect(port, '127.0.0.1').on('error', ignore);
    socket.write(get('/'));
    expect(await world.summary()).toMatchObject({ level: 'warn', aborted: true });
  });

  test.each(['write', 'end'])(
    "a pipelined response's %s calls back in its own request",
    async (method) => {
      const seen = [];
      let first;
      const { port } = await serve((req, res) => {
        addFields({ path: req.url });
        if (!first) return void (first = res);
        res[method]('x', () => res.end(void seen.push(getFields().path)));
        first.end();
      });
      const socket = net.connect(port, '127.0.0.1').resume();
      socket.write(get('/first') + get('/second'));
      expect(await eventually(() => seen[0])).toBe('/second');
      socket.destroy();
    },
  );
});
