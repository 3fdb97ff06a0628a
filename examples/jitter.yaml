# The first copy to arrive wins, so more paths cut the latency tail even when nothing fails.
version: 1
scenario: jittery-hosts.yaml
replicas: [1, 2, 3]
probe: {rate_hz: 500, duration_s: 10, deadline_ms: 12}
