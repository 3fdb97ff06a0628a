# Through west a round trip takes 120 ms, which only one of the requests can use.
hosts:
  - {name: east, cpu: 64, ram_gb: 64, uplink_mbps: 200, downlink_mbps: 200}
  - {name: west, cpu: 64, ram_gb: 64, uplink_mbps: 200, downlink_mbps: 200, delay_ms: 60}
requests:
  - &request
    {name: hasty, cpu: 1, ram_gb: 1, uplink_mbps: 1, downlink_mbps: 1, availability: 0.9999,
     deadline_ms: 80}
  - {<<: *request, name: patient, deadline_ms: 400}
