# What a heavy neighbour does to a light request's latency when the two share a UPF.
version: 1
scenario: neighbours.yaml
arms:
  - {name: dedicated, upfs: dedicated}
  - {name: shared, upfs: shared}
requests: [sensor]
load: 1
probe: {rate_hz: 500, duration_s: 5}
repetitions: 2
