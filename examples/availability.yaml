# The paper's size: does each request get the availability it asked for? UPFs and hosts fail at
# 20 times the scenario's probabilities. The second arm misses, so `run` exits with 3.
version: 1
scenario: paper.yaml
arms:
  - {name: availability-aware}
  - {name: one replica each, replicas: 1}
fault: {scale: 20, slot_ms: 50}
probe: {rate_hz: 20, duration_s: 30}
