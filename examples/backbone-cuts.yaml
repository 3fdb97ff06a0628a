# The backbone again, with fibre that gets cut. Paths keep apart where the graph allows.
# testbed place examples/backbone-cuts.yaml --map map.png
version: 1
topology:
  file: backbone.gml
  failure_per_1000_km: {mtbf_h: 4000, mttr_h: 12}
  links:
    - {ends: [Hamburg, Berlin], duct: elbe}
    - {ends: [Hamburg, Hanover], duct: elbe}
  ducts:
    - {name: elbe, failure: {mtbf_years: 20, mttr_h: 8}}
cells:
  - {name: port, site: Hamburg}
  - {name: plant, site: Stuttgart}
hosts:
  - {name: north, site: Hanover, cpu: 16, ram_gb: 32, uplink_mbps: 75, downlink_mbps: 250}
  - {name: east, site: Berlin, cpu: 16, ram_gb: 32, uplink_mbps: 75, downlink_mbps: 250}
  - {name: west, site: Frankfurt, cpu: 8, ram_gb: 16, uplink_mbps: 75, downlink_mbps: 250}
  - {name: south, site: Munich, cpu: 8, ram_gb: 16, uplink_mbps: 75, downlink_mbps: 250}
requests:
  - {name: crane, cells: port, max_delay_ms: 2, availability: 99.99%, reward: 8,
     cpu: 6, ram_gb: 9, uplink_mbps: 10, downlink_mbps: 30}
  - {name: robot, cells: plant, max_delay_ms: 2, availability: 99.99%, reward: 8,
     cpu: 6, ram_gb: 9, uplink_mbps: 10, downlink_mbps: 30}
  - {name: ferry, cells: port, availability: 99.999%, reward: 4,
     cpu: 6, ram_gb: 9, uplink_mbps: 8, downlink_mbps: 40}
