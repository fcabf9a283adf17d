# Tier two, laid over ../collector.yaml: keeps every failed or slow trace, and a share of the rest.
processors:
  tail_sampling:
    # Counted from a trace's first span. Keep it above the time that your slow requests take.
    decision_wait: ${env:DECISION_WAIT:-30s}
    num_traces: 50000
    # Spans that come after the decision follow a kept trace. For a dropped one they are judged
    # anew, so that a late failure is still kept.
    decision_cache:
      sampled_cache_size: 200000
    policies:
      - name: failed
        type: status_code
        status_code:
          status_codes: [ERROR]
      - name: slow
        type: latency
        latency:
          threshold_ms: ${env:SLOW_MS:-1000}
      - name: share
        type: probabilistic
        probabilistic:
          sampling_percentage: ${env:KEEP_PERCENT:-10}

service:
  pipelines:
    traces:
      processors: [memory_limiter, tail_sampling]
