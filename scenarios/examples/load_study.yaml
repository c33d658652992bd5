# How many customers does each scheme turn away as the load grows?
# Run with: chainproof study scenarios/examples/load_study.yaml --jobs 2
format: 1
name: blocking against load
scenario:
  network:
    source: nsfnet
    defaults: {cores: 16, processing_ms: 1, capacity_mbps: 2500}
  arrivals: {per_hour: 1, holding_hours: 10, mix: {web: 2, voip: 1}, users: 4000}
  restoration: {decide_s: 1, boot_s: 30}
vary:
  arrivals.per_hour: [1, 2, 3, 4, 5, 6]
hours: 100
seeds: 3
figures: [blocking, mean_reserved_mbps]
