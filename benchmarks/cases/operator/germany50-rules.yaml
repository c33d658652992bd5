# germany50-cost under an operator's rules. Sizes and prices are made up.
name: germany50-rules
network:
  source: topohub:sndlib/germany50
  defaults:
    cores: 0
    processing_ms: 0.5
    capacity_mbps: 1000000
    resources: {memory_gb: 3072}
  nodes:
  - {id: Berlin, cores: 1000}
  - {id: Bremerhaven, cores: 1000}
  - {id: Dortmund, cores: 1000}
  - {id: Frankfurt, cores: 1000}
  - {id: Hamburg, cores: 1000}
  - {id: Hannover, cores: 1000}
  - {id: Karlsruhe, cores: 1000}
  - {id: Koeln, cores: 1000}
  - {id: Muenchen, cores: 1000}
  - {id: Nuernberg, cores: 1000}
  - {id: Stuttgart, cores: 1000}
services:
  web: {functions: [NAT, FW, TM, WOC, IDPS], per_user_mbps: 0.1, return_per_user_mbps: 0.05, max_latency_ms: 500}
  video: {functions: [NAT, FW, TM, VOC, IDPS], per_user_mbps: 4, return_per_user_mbps: 0.4, max_latency_ms: 100}
  voip: {functions: [NAT, FW, TM, FW, NAT], per_user_mbps: 0.064, return_per_user_mbps: 0.064, max_latency_ms: 100}
workload:
  demands:
    scale: 42.0
    seed: 1
    mix: [web, video, voip]
functions:
  NAT: {cores: 1, throughput_mbps: 900, resources: {memory_gb: 2}}
  FW: {cores: 4, throughput_mbps: 900, resources: {memory_gb: 8}}
  TM: {cores: 1, throughput_mbps: 900, resources: {memory_gb: 4}}
  WOC: {cores: 4, throughput_mbps: 900, resources: {memory_gb: 16}}
  VOC: {cores: 4, throughput_mbps: 900, resources: {memory_gb: 16}}
  IDPS:
    cores: 8
    throughput_mbps: 600
    resources: {memory_gb: 32}
    hosts: [Berlin, Bremerhaven, Dortmund, Frankfurt, Hamburg, Karlsruhe, Koeln, Muenchen, Nuernberg, Stuttgart]
planning: {objective: cost, host_on_endpoints: true, standbys: counted, max_utilisation: 0.8}
costs: {site: 3000, core: 5, mbps_link: 0.1}
