# How many nodes does each scheme need as nodes grow?
# Run with: chainproof study scenarios/examples/cores_study.yaml --jobs 2
format: 1
name: cores
scenario:
  network: {source: nsfnet}
  workload:
    generate: {count: 4, users: 100}
vary:
  network.defaults.cores: [3, 4, 6]
  planning.backup_capacity: [dedicated, shared]
seeds: 3
time_limit_s: 10
figures: [active_nodes, reserved_mbps]
