# A workload drawn from the paper's Tables III and IV by:
#   testbed generate --hosts 10 --requests 50 --seed 0
version: 1
name: paper
failure: {software: 0.001, machine: 0.004}
hosts:
  - {name: mec1, cpu: 42, ram_gb: 45, uplink_mbps: 75, downlink_mbps: 250}
  - {name: mec2, cpu: 41, ram_gb: 35, uplink_mbps: 75, downlink_mbps: 250}
  - {name: mec3, cpu: 36, ram_gb: 78, uplink_mbps: 75, downlink_mbps: 250}
  - {name: mec4, cpu: 39, ram_gb: 55, uplink_mbps: 75, downlink_mbps: 250}
  - {name: mec5, cpu: 47, ram_gb: 78, uplink_mbps: 75, downlink_mbps: 250}
  - {name: mec6, cpu: 51, ram_gb: 43, uplink_mbps: 75, downlink_mbps: 250}
  - {name: mec7, cpu: 43, ram_gb: 36, uplink_mbps: 75, downlink_mbps: 250}
  - {name: mec8, cpu: 55, ram_gb: 35, uplink_mbps: 75, downlink_mbps: 250}
  - {name: mec9, cpu: 49, ram_gb: 35, uplink_mbps: 75, downlink_mbps: 250}
  - {name: mec10, cpu: 49, ram_gb: 79, uplink_mbps: 75, downlink_mbps: 250}
requests:
  - {name: r1, cpu: 6, ram_gb: 8, uplink_mbps: 12, downlink_mbps: 31, availability: 0.999, reward: 6.044}
  - {name: r2, cpu: 5, ram_gb: 9, uplink_mbps: 14, downlink_mbps: 25, availability: 0.999, reward: 6.281}
  - {name: r3, cpu: 6, ram_gb: 9, uplink_mbps: 12, downlink_mbps: 27, availability: 0.99, reward: 7.876}
  - {name: r4, cpu: 6, ram_gb: 9, uplink_mbps: 12, downlink_mbps: 39, availability: 0.999, reward: 7.273}
  - {name: r5, cpu: 6, ram_gb: 8, uplink_mbps: 8, downlink_mbps: 26, availability: 0.9999, reward: 6.514}
  - {name: r6, cpu: 6, ram_gb: 9, uplink_mbps: 9, downlink_mbps: 30, availability: 0.999, reward: 7.219}
  - {name: r7, cpu: 6, ram_gb: 9, uplink_mbps: 6, downlink_mbps: 28, availability: 0.999, reward: 6.975}
  - {name: r8, cpu: 7, ram_gb: 8, uplink_mbps: 7, downlink_mbps: 23, availability: 0.999, reward: 6.443}
  - {name: r9, cpu: 5, ram_gb: 9, uplink_mbps: 8, downlink_mbps: 38, availability: 0.9999, reward: 7.138}
  - {name: r10, cpu: 6, ram_gb: 8, uplink_mbps: 15, downlink_mbps: 26, availability: 0.9999, reward: 7.465}
  - {name: r11, cpu: 6, ram_gb: 9, uplink_mbps: 10, downlink_mbps: 23, availability: 0.999, reward: 6.361}
  - {name: r12, cpu: 5, ram_gb: 9, uplink_mbps: 7, downlink_mbps: 34, availability: 0.99, reward: 7.72}
  - {name: r13, cpu: 6, ram_gb: 8, uplink_mbps: 7, downlink_mbps: 36, availability: 0.99, reward: 7.101}
  - {name: r14, cpu: 5, ram_gb: 9, uplink_mbps: 7, downlink_mbps: 26, availability: 0.99, reward: 7.37}
  - {name: r15, cpu: 6, ram_gb: 9, uplink_mbps: 13, downlink_mbps: 33, availability: 0.999, reward: 7.643}
  - {name: r16, cpu: 7, ram_gb: 8, uplink_mbps: 14, downlink_mbps: 34, availability: 0.999, reward: 7.545}
  - {name: r17, cpu: 5, ram_gb: 9, uplink_mbps: 10, downlink_mbps: 27, availability: 0.99, reward: 6.574}
  - {name: r18, cpu: 5, ram_gb: 9, uplink_mbps: 10, downlink_mbps: 38, availability: 0.999, reward: 6.826}
  - {name: r19, cpu: 6, ram_gb: 9, uplink_mbps: 10, downlink_mbps: 22, availability: 0.99, reward: 5.995}
  - {name: r20, cpu: 5, ram_gb: 9, uplink_mbps: 11, downlink_mbps: 28, availability: 0.99, reward: 6.666}
  - {name: r21, cpu: 5, ram_gb: 9, uplink_mbps: 10, downlink_mbps: 25, availability: 0.9999, reward: 7.001}
  - {name: r22, cpu: 6, ram_gb: 8, uplink_mbps: 11, downlink_mbps: 33, availability: 0.9999, reward: 7.733}
  - {name: r23, cpu: 6, ram_gb: 8, uplink_mbps: 13, downlink_mbps: 22, availability: 0.999, reward: 7.149}
  - {name: r24, cpu: 6, ram_gb: 9, uplink_mbps: 13, downlink_mbps: 35, availability: 0.9999, reward: 6.952}
  - {name: r25, cpu: 6, ram_gb: 9, uplink_mbps: 12, downlink_mbps: 25, availability: 0.999, reward: 6.752}
  - {name: r26, cpu: 6, ram_gb: 8, uplink_mbps: 9, downlink_mbps: 35, availability: 0.9999, reward: 7.52}
  - {name: r27, cpu: 6, ram_gb: 9, uplink_mbps: 13, downlink_mbps: 33, availability: 0.99, reward: 6.382}
  - {name: r28, cpu: 5, ram_gb: 9, uplink_mbps: 13, downlink_mbps: 30, availability: 0.99, reward: 6.008}
  - {name: r29, cpu: 6, ram_gb: 9, uplink_mbps: 10, downlink_mbps: 38, availability: 0.9999, reward: 7.673}
  - {name: r30, cpu: 6, ram_gb: 9, uplink_mbps: 8, downlink_mbps: 27, availability: 0.9999, reward: 6.834}
  - {name: r31, cpu: 5, ram_gb: 9, uplink_mbps: 14, downlink_mbps: 24, availability: 0.9999, reward: 7.009}
  - {name: r32, cpu: 6, ram_gb: 8, uplink_mbps: 7, downlink_mbps: 22, availability: 0.9999, reward: 7.921}
  - {name: r33, cpu: 6, ram_gb: 8, uplink_mbps: 15, downlink_mbps: 32, availability: 0.999, reward: 7.255}
  - {name: r34, cpu: 6, ram_gb: 8, uplink_mbps: 14, downlink_mbps: 25, availability: 0.99, reward: 7.625}
  - {name: r35, cpu: 6, ram_gb: 9, uplink_mbps: 12, downlink_mbps: 37, availability: 0.9999, reward: 7.444}
  - {name: r36, cpu: 6, ram_gb: 9, uplink_mbps: 8, downlink_mbps: 35, availability: 0.99, reward: 7.07}
  - {name: r37, cpu: 6, ram_gb: 9, uplink_mbps: 14, downlink_mbps: 34, availability: 0.99, reward: 6.862}
  - {name: r38, cpu: 7, ram_gb: 8, uplink_mbps: 11, downlink_mbps: 23, availability: 0.9999, reward: 7.198}
  - {name: r39, cpu: 6, ram_gb: 9, uplink_mbps: 15, downlink_mbps: 37, availability: 0.999, reward: 6.195}
  - {name: r40, cpu: 6, ram_gb: 8, uplink_mbps: 10, downlink_mbps: 35, availability: 0.99, reward: 7.634}
  - {name: r41, cpu: 7, ram_gb: 8, uplink_mbps: 7, downlink_mbps: 32, availability: 0.99, reward: 6.64}
  - {name: r42, cpu: 6, ram_gb: 9, uplink_mbps: 14, downlink_mbps: 27, availability: 0.9999, reward: 7.201}
  - {name: r43, cpu: 5, ram_gb: 9, uplink_mbps: 15, downlink_mbps: 37, availability: 0.9999, reward: 7.227}
  - {name: r44, cpu: 5, ram_gb: 9, uplink_mbps: 7, downlink_mbps: 40, availability: 0.999, reward: 7.65}
  - {name: r45, cpu: 7, ram_gb: 8, uplink_mbps: 10, downlink_mbps: 22, availability: 0.99, reward: 6.248}
  - {name: r46, cpu: 5, ram_gb: 9, uplink_mbps: 9, downlink_mbps: 29, availability: 0.9999, reward: 7.807}
  - {name: r47, cpu: 5, ram_gb: 9, uplink_mbps: 9, downlink_mbps: 36, availability: 0.999, reward: 6.21}
  - {name: r48, cpu: 5, ram_gb: 9, uplink_mbps: 12, downlink_mbps: 39, availability: 0.9999, reward: 7.556}
  - {name: r49, cpu: 6, ram_gb: 9, uplink_mbps: 10, downlink_mbps: 29, availability: 0.99, reward: 6.335}
  - {name: r50, cpu: 6, ram_gb: 8, uplink_mbps: 9, downlink_mbps: 33, availability: 0.9999, reward: 7.941}
