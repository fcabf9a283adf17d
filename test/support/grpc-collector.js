const grpc = require('@grpc/grpc-js');

const servers = [];
const same = (bytes) => bytes;

/** Binds a gRPC server to a free loopback port until the test file ends. */
function bindGrpc(server, host = '127.0.0.1') {
  servers.push(server);
  return new Promise((resolve, reject) =>
    server.bindAsync(`${host}:0`, grpc.ServerCredentials.createInsecure(), (error, port) =>
      error ? reject(error) : resolve(port),
    ),
  );
}

/** Takes OTLP over gRPC, and keeps the undecoded bodies. With `answer: false` it hangs. */
async function startGrpcCollector({ answer = true } = {}) {
  const server = new grpc.Server();
  const requests = [];
  for (const service of ['trace.v1.TraceService', 'logs.v1.LogsService']) {
    const path = `/opentelemetry.proto.collector.${service}/Export`;
    const onCall = ({ request, metadata }, reply) => {
      requests.push({ path, headers: metadata.getMap(), text: request.toString() });
      if (answer) reply(null, Buffer.alloc(0));
    };
    server.register(path, onCall, same, same, 'unary');
  }
  const url = `http://127.0.0.1:${await bindGrpc(server)}`;
  return {
    url,
    requests,
    env: { OTEL_EXPORTER_OTLP_ENDPOINT: url, OTEL_EXPORTER_OTLP_PROTOCOL: 'grpc' },
  };
}

afterAll(() => servers.forEach((server) => server.forceShutdown()));

module.exports = { bindGrpc, startGrpcCollector };
