# The clinic with a third host, which is less reliable and so stays empty until it is needed.
version: 1
hosts:
  - {name: east, cpu: 40, ram_gb: 48, uplink_mbps: 75, downlink_mbps: 250}
  - {name: west, cpu: 40, ram_gb: 48, uplink_mbps: 75, downlink_mbps: 250}
  - {name: spare, cpu: 40, ram_gb: 48, uplink_mbps: 75, downlink_mbps: 250, failure: {machine: 0.01}}
requests:
  - {name: arm, cpu: 6, ram_gb: 9, uplink_mbps: 10, downlink_mbps: 30, availability: 0.9999, reward: 7.2}
