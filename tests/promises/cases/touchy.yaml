# A full machine can hold a packet up for longer than these requests can bear.
hosts:
  - {name: east, cpu: 64, ram_gb: 64, uplink_mbps: 200, downlink_mbps: 200}
  - {name: west, cpu: 64, ram_gb: 64, uplink_mbps: 200, downlink_mbps: 200}
requests:
  - &request
    {name: arm, cpu: 1, ram_gb: 1, uplink_mbps: 1, downlink_mbps: 1, availability: 0.9999,
     survival_ms: 30}
  - {<<: *request, name: cart}
