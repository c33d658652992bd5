format: 1
name: ring
network:
  nodes: [S, A, T, B]
  links:
    - {a: S, b: A, length_km: 200}
    - {a: A, b: T, length_km: 200}
    - {a: T, b: B, length_km: 400}
    - {a: B, b: S, length_km: 400}
  risk_groups:
    - {id: north, links: [S-A, A-T]}
functions:
  FW: {activation_ms: 5, state_mb: 1, max_requests: 4}
chains:
  - {id: c1, source: S, target: T, functions: [FW], rate_mbps: 100, max_latency_ms: 30}
drills:
  - id: storm
    steps:
      - {at_s: 1, kind: link, element: S-A, for_s: 60}
      - {at_s: 10, kind: node, element: B, for_s: 5}
