format: 1
name: capacity
scenario: ring.yaml
vary:
  network.defaults.capacity_mbps: [50, 150]
figures: [active_nodes]
