"""A service on the official OpenTelemetry SDK that passes each request on to NEXT_URL."""

import json
import os
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.request import Request, urlopen

from opentelemetry import baggage, propagate, trace
from opentelemetry.sdk.trace import TracerProvider

trace.set_tracer_provider(TracerProvider())
tracer = trace.get_tracer("middle")


class Handler(BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        incoming = propagate.extract({name.lower(): value for name, value in self.headers.items()})
        with tracer.start_as_current_span("middle", incoming) as span:
            headers: dict[str, str] = {}
            propagate.inject(headers, trace.set_span_in_context(span, incoming))
        urlopen(Request(os.environ["NEXT_URL"], headers=headers)).close()
        seen = {
            "baggage": dict(baggage.get_all(incoming)),
            "span_id": trace.format_span_id(span.get_span_context().span_id),
            "parent_id": trace.format_span_id(span.parent.span_id),
        }
        self.send_response(200)
        self.end_headers()
        self.wfile.write(json.dumps(seen).encode())


server = HTTPServer(("127.0.0.1", 0), Handler)
print(server.server_port, flush=True)
server.serve_forever()
