# The core never notices a UPF that only stops forwarding, so the second UPF is of no use.
scenario: site-core.yaml
fault: {scale: 20}
probe: {rate_hz: 200, duration_s: 10}
