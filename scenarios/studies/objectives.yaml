# Figure 8 of Hmaity et al.: consolidation against load balancing, rising users.
# Two chains of one service, with no compression. 600 video users fill a link.
format: 1
name: objectives
scenario:
  name: nsfnet
  network: {source: nsfnet}
  workload:
    generate: {count: 2}
vary:
  traffic:
    voip: {workload.generate.mix: [voip]}
    video: {workload.generate.mix: [video]}
  workload.generate.users: [150, 300, 450, 600]
  network.defaults.cores: [2, 6]
  planning.objective: [nodes, load]
  planning.processing: [fixed, shared]
  planning.rules: [published, strict]
schemes: [end-to-end]
seeds: 10
time_limit_s: 5
x: workload.generate.users
figures: [mean_utilisation, active_nodes]
