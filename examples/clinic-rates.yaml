# The clinic with the figures of its data sheets, so that `verify` gives minutes of downtime a year.
failure:
  machine: {mtbf_h: 50000, mttr_h: 4}
  software: {mtbf_h: 2000, mttr_s: 30}
cells:
  - {name: ward, failure: {mtbf_h: 100000, mttr_h: 2}}
core:
  failure:
    default: {mtbf_h: 4000, mttr_s: 60}
costs: {host: 9000, cell: 15000, smf: 500, replica: 200}
hosts:
  - {name: east, cpu: 40, ram_gb: 48, uplink_mbps: 75, downlink_mbps: 250}
  - {name: west, cpu: 40, ram_gb: 48, uplink_mbps: 75, downlink_mbps: 250}
requests:
  - name: arm
    cpu: 6
    ram_gb: 9
    uplink_mbps: 10
    downlink_mbps: 30
    availability: 99.995%
    survival_ms: 100
    max_interruptions_per_year: 12
