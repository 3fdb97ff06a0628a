# The SMF's crash costs no packet. The restarts that follow it end every session.
scenario: site-survival.yaml
fault: {timeline: [{target: smf, at_s: 0.5, for_s: 0.5, kind: crash}]}
probe: {rate_hz: 200, duration_s: 8}
