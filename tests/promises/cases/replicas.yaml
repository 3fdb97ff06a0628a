# Two requests that differ only in replicas.csv. A failover takes 150 to 200 ms.
hosts:
  - {name: east, cpu: 64, ram_gb: 64, uplink_mbps: 200, downlink_mbps: 200}
  - {name: west, cpu: 64, ram_gb: 64, uplink_mbps: 200, downlink_mbps: 200}
requests:
  - &request
    {name: pair, cpu: 1, ram_gb: 1, uplink_mbps: 1, downlink_mbps: 1, availability: 0.99,
     survival_ms: 100, redundancy: standby, detect: {interval_ms: 50, misses: 3}}
  - {<<: *request, name: lone}
