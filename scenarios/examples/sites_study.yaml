# How much bandwidth does each further site save?
# Run with: chainproof study scenarios/examples/sites_study.yaml --jobs 2
format: 1
name: sites against bandwidth
scenario: nsfnet
preset: operator
set:
  planning.objective: bandwidth
  planning.partial: false  # too few sites is then infeasible, rather than less protected
vary:
  planning.max_active_nodes: [1, 2, 3, 4, 5, 6]
time_limit_s: 10
figures: [reserved_mbps, cost_total]
