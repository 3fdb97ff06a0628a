# The two good hosts share a zone. The third is less reliable, but fails on its own.
version: 1
failure: {software: 0.001, machine: 0.002}
zones:
  - {name: north, failure: 0.003}
  - {name: south, failure: 0.003}
hosts:
  - {name: north-1, zone: north, cpu: 40, ram_gb: 48, uplink_mbps: 75, downlink_mbps: 250}
  - {name: north-2, zone: north, cpu: 40, ram_gb: 48, uplink_mbps: 75, downlink_mbps: 250}
  - {name: south-1, zone: south, cpu: 40, ram_gb: 48, uplink_mbps: 75, downlink_mbps: 250,
     failure: {machine: 0.004}}
requests:
  - {name: arm, cpu: 6, ram_gb: 9, uplink_mbps: 10, downlink_mbps: 30, availability: 0.9999, reward: 7.2}
