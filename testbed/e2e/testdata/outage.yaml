duration: 3s
links: [1-2-3-1, 3-4-5]
flows:
  - {from: 1, to: 3, rate: 20}
  - {from: 3, to: 5, rate: 20}
events:
  - {at: 1s, cut: 1-3}
  - {at: 2s, kill: 4}
