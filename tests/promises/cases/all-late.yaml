# For 3 s every reply comes back, and none by the deadline.
scenario: site-survival.yaml
fault:
  kind: delay
  delay_ms: 35
  timeline: [{target: east, at_s: 0.5, for_s: 3}, {target: west, at_s: 0.5, for_s: 3}]
probe: {rate_hz: 200, duration_s: 4, deadline_ms: 25}
