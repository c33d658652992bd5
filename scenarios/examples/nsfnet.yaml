# Five mixed chains on the built-in 14-node NSFNET.
format: 1
name: nsfnet-example
network:
  source: nsfnet
  defaults: {cores: 10, processing_ms: 4, capacity_mbps: 2500}
chains:
  - {id: web-1, source: n1, target: n13, service: web, users: 400}
  - {id: video-1, source: n2, target: n10, service: video, users: 200}
  - {id: voip-1, source: n3, target: n12, service: voip, users: 400}
  - {id: voip-2, source: n11, target: n6, service: voip, users: 400}
  - {id: gaming-1, source: n8, target: n14, service: gaming, users: 400}
