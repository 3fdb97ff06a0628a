# Two slots, in which this seed draws no fault.
scenario: site-core.yaml
fault: {scale: 20, kind: crash, slot_ms: 1500}
probe: {duration_s: 3}
