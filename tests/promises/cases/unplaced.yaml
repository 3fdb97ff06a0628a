scenario: site-too-small.yaml
fault: {timeline: [{target: east, at_s: 0.5, for_s: 0.5}]}
probe: {rate_hz: 200, duration_s: 1.5}
