# A city's edge: two exchanges with good servers, and cheaper cabinets near the harbour and the
# airport. Hosts in one zone share power and backhaul. Each zone's failure is about 1 to 9 hours
# of outage a year.
version: 1
name: metro
failure: {software: 0.001, machine: 0.004}
zones:
  - {name: centre, failure: 0.0001}
  - {name: north, failure: 0.0002}
  - {name: harbour, failure: 0.001}
  - {name: airport, failure: 0.0005}
cloud: {delay_ms: 20, availability: 99.999%}
hosts: metro-hosts.csv
requests: metro-requests.csv
