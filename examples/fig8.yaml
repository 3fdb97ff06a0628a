# Fig. 8 of the paper: delivery and latency against failure probability, one UPF beside two.
version: 1
scenario: clinic.yaml
replicas: [1, 2]
fault:
  kind: forwarding
  probability: [0, 0.1, 0.2, 0.3, 0.4, 0.5]
  slot_ms: 20
  draws: stratified
probe: {tool: udp, rate_hz: 1000, duration_s: 4, size_bytes: 64}
repetitions: 1
seed: 1
