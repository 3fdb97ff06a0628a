# Five nines allow 316 s a year. Both replicas are down for 71 s. A failover takes 0.3 to 0.4 s.
failure: {software: 0.0005, machine: 0.001}
hosts:
  - {name: east, cpu: 64, ram_gb: 64, uplink_mbps: 200, downlink_mbps: 200}
  - {name: west, cpu: 64, ram_gb: 64, uplink_mbps: 200, downlink_mbps: 200}
requests:
  - {name: arm, cpu: 1, ram_gb: 1, uplink_mbps: 1, downlink_mbps: 1, availability: 0.99999,
     redundancy: standby, detect: {interval_ms: 100, misses: 3}}
