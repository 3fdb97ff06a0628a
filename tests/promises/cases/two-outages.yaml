# A frozen UPF holds its packets, so the outages are of late replies, and not of lost ones.
scenario: site-survival.yaml
replicas: [1]
fault: {kind: freeze, probability: [0.8], slot_ms: 10, targets: [upf-arm-east]}
probe: {rate_hz: 100, duration_s: 4, deadline_ms: 10}
