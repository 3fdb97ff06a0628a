# The links have room, and every robot has a second path. Only the cores can lose packets.
scenario: site-crowded.yaml
load: 1
fault: {timeline: [{target: east, at_s: 2, for_s: 1}]}
probe: {rate_hz: 100, duration_s: 5}
