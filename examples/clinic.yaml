# A surgical arm needs 99.99% availability. One host gives 99.5%, so it gets a UPF on both.
version: 1
name: clinic
failure: {software: 0.001, machine: 0.004}
hosts:
  - {name: east, cpu: 40, ram_gb: 48, uplink_mbps: 75, downlink_mbps: 250}
  - {name: west, cpu: 40, ram_gb: 48, uplink_mbps: 75, downlink_mbps: 250}
requests:
  - name: arm
    cpu: 6
    ram_gb: 9
    uplink_mbps: 10
    downlink_mbps: 30
    availability: 0.9999
    reward: 7.2
