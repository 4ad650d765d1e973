# Node 5 drives past four fixed nodes, and streams to the first.
duration: 30s
movement: convoy.ns2
flows:
  - {from: 5, to: 1, rate: 25, size: 800}
