scenario: site.yaml
fault: {scale: 20, kind: delay, delay_ms: 1}
probe: {rate_hz: 200, duration_s: 4}
