# Figures 7a to 7e and Table 5 of Hmaity et al.: five chains, rising node capacity.
format: 1
name: capacity
scenario:
  name: nsfnet
  network: {source: nsfnet}
  workload:
    generate: {count: 5, users: 400, compression: random, exact_mix: false}
vary:
  traffic:
    voip: {workload.generate.mix: [voip]}
    web: {workload.generate.mix: [web]}
    video: {workload.generate.mix: [video]}
    gaming: {workload.generate.mix: [gaming]}
    mixed: {workload.generate.mix: [web, video, voip, gaming]}
  network.defaults.cores: [2, 4, 6, 8, 10, 12]
  planning.processing: [fixed, shared]
  planning.rules: [published, strict]
seeds: 10
time_limit_s: 5
