# Both of a request's hosts fail, six seconds apart. Repair moves to the spare host in between.
version: 1
scenario: spare-host.yaml
arms:
  - {name: no repair}
  - {name: repair, repair: true}
fault:
  kind: link
  timeline: [{target: east, at_s: 1}, {target: west, at_s: 7}]
probe: {rate_hz: 1000, duration_s: 10}
