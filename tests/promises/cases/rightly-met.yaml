# At this scale the request needs 96% of its packets, and its two UPFs give it 99%.
scenario: site-four-nines.yaml
fault: {scale: 20}
probe: {rate_hz: 200, duration_s: 15}
