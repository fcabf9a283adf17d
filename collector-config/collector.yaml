# One collector: OTLP in, traces to Jaeger, logs to VictoriaLogs.
receivers:
  otlp:
    protocols:
      grpc:
        endpoint: ${env:OTLP_GRPC_ADDRESS:-0.0.0.0:4317}
      http:
        endpoint: ${env:OTLP_HTTP_ADDRESS:-0.0.0.0:4318}

processors:
  # Near the limit it refuses data, and senders retry. Keep it under the container's mem_limit.
  memory_limiter:
    check_interval: 1s
    limit_mib: 400
    spike_limit_mib: 100

extensions:
  # A request is acknowledged only once it is in this queue.
  file_storage:
    directory: ${env:QUEUE_DIRECTORY:-/var/lib/otelcol}
    fsync: true
    compaction:
      on_rebound: true
      directory: ${env:QUEUE_DIRECTORY:-/var/lib/otelcol}

exporters:
  otlp_grpc/jaeger:
    endpoint: ${env:JAEGER_ADDRESS:-jaeger:4317}
    tls:
      insecure: true
    sending_queue: &queue
      storage: file_storage
      sizer: bytes
      queue_size: 1073741824
      batch:
        sizer: bytes
        flush_timeout: 200ms
        min_size: 262144
        # Jaeger refuses gRPC messages above 4 MiB.
        max_size: 3145728
    retry_on_failure: &retry
      initial_interval: 1s
      max_interval: 10s
      # The default gives up after five minutes.
      max_elapsed_time: 0
  otlp_http/victoria-logs:
    logs_endpoint: ${env:VICTORIA_LOGS_URL:-http://victoria-logs:9428}/insert/opentelemetry/v1/logs
    headers:
      # Otherwise every resource attribute, the process id too, would start a stream of its own.
      VL-Stream-Fields: service.name
    sending_queue: *queue
    retry_on_failure: *retry

service:
  extensions: [file_storage]
  pipelines:
    traces:
      receivers: [otlp]
      processors: [memory_limiter]
      exporters: [otlp_grpc/jaeger]
    logs:
      receivers: [otlp]
      processors: [memory_limiter]
      exporters: [otlp_http/victoria-logs]
  telemetry:
    metrics:
      level: none
