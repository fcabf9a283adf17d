# Tier one, laid over ../collector.yaml: all spans of a trace go to the same sampler.
# Logs are not sampled, and go straight to VictoriaLogs as before.
exporters:
  load_balancing:
    routing_key: traceID
    protocol:
      otlp:
        tls:
          insecure: true
        retry_on_failure:
          initial_interval: 1s
          max_interval: 10s
    resolver:
      static:
        # A YAML list, in which every balancer must have the same samplers.
        hostnames: ${env:SAMPLER_ADDRESSES}

service:
  pipelines:
    traces:
      exporters: [load_balancing]
