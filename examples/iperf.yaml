# Your own program under faults: TCP with iperf3. Its output is kept in each trial's folder.
version: 1
scenario: clinic.yaml
replicas: [1, 2]
fault: {mtbf_s: 2, mttr_s: 0.2}
probe:
  tool: command
  server: iperf3 --server --one-off --bind {address}
  command: iperf3 --client {address} --time {duration_s} --bitrate 10M
  duration_s: 10
