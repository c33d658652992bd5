# NSFNET in operation: chains come and go beside one that stays.
# Run with: chainproof operate scenarios/examples/operation.yaml --hours 1000 --out results
format: 1
name: nsfnet-operation
network:
  source: nsfnet
  defaults: {cores: 16, processing_ms: 1, capacity_mbps: 2500}
functions:
  FW: {cores: 2, throughput_mbps: 2000}
  IDPS: {cores: 2, throughput_mbps: 2000}
chains:
  - {id: head-office, source: n1, target: n13, service: web, users: 2000}
arrivals: {per_hour: 1, holding_hours: 48, mix: {web: 2, voip: 1}, users: 4000}
restoration: {decide_s: 1, boot_s: 30}
