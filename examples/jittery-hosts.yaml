# Three hosts behind unsteady backhaul, and a request that needs all three.
version: 1
hosts:
  - {name: east, cpu: 40, ram_gb: 48, uplink_mbps: 75, downlink_mbps: 250, delay_ms: 5, jitter_ms: 1.5}
  - {name: west, cpu: 40, ram_gb: 48, uplink_mbps: 75, downlink_mbps: 250, delay_ms: 5, jitter_ms: 1.5}
  - {name: north, cpu: 40, ram_gb: 48, uplink_mbps: 75, downlink_mbps: 250, delay_ms: 5, jitter_ms: 1.5}
requests:
  - {name: crane, cpu: 6, ram_gb: 9, uplink_mbps: 10, downlink_mbps: 30, availability: 0.999999, reward: 8}
