# Five nines allow 316 s a year. Both replicas are down for 71 s, and a failover takes 1 to 2 s.
failure: {software: 0.0005, machine: 0.001}
hosts:
  - {name: east, cpu: 64, ram_gb: 64, uplink_mbps: 200, downlink_mbps: 200}
  - {name: west, cpu: 64, ram_gb: 64, uplink_mbps: 200, downlink_mbps: 200}
requests:
  - {name: arm, cpu: 1, ram_gb: 1, uplink_mbps: 1, downlink_mbps: 1, availability: 0.99999,
     redundancy: standby, detect: {interval_ms: 1000, misses: 1}}
