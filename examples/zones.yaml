# A placement that ignores zones puts both UPFs behind one power feed, and misses its promise.
# That arm makes `run` exit with 3.
version: 1
scenario: two-zones.yaml
arms:
  - {name: zone-aware}
  - {name: zone-blind, ignore_zones: true}
fault: {scale: 20, slot_ms: 20}
probe: {rate_hz: 100, duration_s: 30}
