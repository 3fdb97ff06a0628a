# The request may lose 0.001 x 40 x 40 of its packets, which is more than all of them.
scenario: site.yaml
fault: {scale: 40}
probe: {rate_hz: 200, duration_s: 4}
