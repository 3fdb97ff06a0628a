# A light request and a heavy one on one host, whose link has room for both.
version: 1
hosts:
  - {name: east, cpu: 40, ram_gb: 48, uplink_mbps: 1000, downlink_mbps: 1000}
requests:
  - {name: sensor, cpu: 2, ram_gb: 2, uplink_mbps: 0.1, downlink_mbps: 0.1, availability: 0.99, reward: 7}
  - {name: video, cpu: 8, ram_gb: 9, uplink_mbps: 10, downlink_mbps: 40, availability: 0.99, reward: 6}
