# An operator's rules, on NSFNET. The sizes and prices are made up.
# Run with: chainproof run scenarios/examples/rules.yaml --out results
format: 1
name: nsfnet-rules
network:
  source: nsfnet
  defaults: {cores: 32, processing_ms: 1, capacity_mbps: 2500, resources: {memory_gb: 128}}
  nodes:
    - {id: n4, resources: {gpu: 2}}
    - {id: n6, resources: {gpu: 4}}
    - {id: n9, resources: {gpu: 4}}
  links:
    - {id: n1-n8, capacity_mbps: 2500, reverse_capacity_mbps: 300}  # thin from n8 to n1
functions:
  FW: {cores: 2, throughput_mbps: 1000, resources: {memory_gb: 8}}
  IDPS: {cores: 4, throughput_mbps: 600, resources: {memory_gb: 24, gpu: 1}, processing_ms: 3}
  VPN: {cores: 1, hosts: [n2, n3, n8]}  # where its keys are kept
services:
  web: {return_per_user_mbps: 0.8}  # changes only this of the built-in service
chains:
  - {id: bank, source: n1, target: n13, functions: [VPN, FW, IDPS], rate_mbps: 50,
     return_mbps: 400, priority: 2, avoid: {nodes: [n7], links: [n9-n13]}}
  - {id: shops, source: n2, target: n12, service: web, users: 500, priority: 1}
  - {id: archive, source: n11, target: n3, functions: [FW], rate_mbps: 600}
planning: {objective: cost, partial: true, standbys: counted, max_utilisation: 80%}
costs: {site: 3000, core: 5, mbps_link: 0.1, mbps_km: 0.0001}
