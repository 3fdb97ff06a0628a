# A UPF is killed, and started again a second later. With one UPF the service is out until the
# core has restored the session. With two it loses nothing.
version: 1
scenario: clinic.yaml
replicas: [1, 2]
fault:
  kind: crash
  timeline: [{target: upf-arm-east, at_s: 2, for_s: 1}]
probe: {rate_hz: 1000, duration_s: 6}
