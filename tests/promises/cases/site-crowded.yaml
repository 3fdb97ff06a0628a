cells: [{name: hall}, {name: yard}]
hosts:
  - {name: east, cpu: 64, ram_gb: 64, uplink_mbps: 200, downlink_mbps: 200}
  - {name: west, cpu: 64, ram_gb: 64, uplink_mbps: 200, downlink_mbps: 200}
requests:
  - &camera
    {name: camera1, cpu: 1, ram_gb: 1, uplink_mbps: 8, downlink_mbps: 8, availability: 0.9999}
  - {<<: *camera, name: camera2}
  - {<<: *camera, name: camera3}
  - {<<: *camera, name: camera4}
  - &robot
    {name: robot1, cpu: 1, ram_gb: 1, uplink_mbps: 0.1, downlink_mbps: 0.1, availability: 0.9999,
     survival_ms: 30}
  - {<<: *robot, name: robot2}
  - {<<: *robot, name: robot3}
  - {<<: *robot, name: robot4}
  - {<<: *robot, name: robot5}
  - {<<: *robot, name: robot6}
  - {<<: *robot, name: robot7}
  - {<<: *robot, name: robot8}
  - {<<: *robot, name: robot9}
  - {<<: *robot, name: robot10}
  - {<<: *robot, name: robot11}
  - {<<: *robot, name: robot12}
  - {<<: *robot, name: robot13}
  - {<<: *robot, name: robot14}
  - {<<: *robot, name: robot15}
  - {<<: *robot, name: robot16}
  - {<<: *robot, name: robot17}
  - {<<: *robot, name: robot18}
  - {<<: *robot, name: robot19}
  - {<<: *robot, name: robot20}
