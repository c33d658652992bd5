# Figure 7f of Hmaity et al.: path lengths of two web chains, rising node capacity.
format: 1
name: hops
scenario:
  name: nsfnet
  network: {source: nsfnet}
  workload:
    generate: {count: 2, users: 400, mix: [web], compression: random}
vary:
  network.defaults.cores: [2, 4, 6, 8, 10, 12]
  planning.processing: [fixed, shared]
  planning.rules: [published, strict]
seeds: 10
time_limit_s: 5
figures: [primary_hops, backup_hops]
