# relayscout study examples/study.yaml --out studies/thresholds
name: Does a lower threshold explore more?
scenario: {duration: 600}
grid:
  map: [office, open]
  strategy: [2s-apx, utility]
  theta: [1, 6]
seeds: 3
