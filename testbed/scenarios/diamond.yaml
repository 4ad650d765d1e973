# Two ways from 1 to 6. Each is cut in turn under a stream, and nothing should be lost.
duration: 6s
links: [1-2-3-5-6, 2-4-5]
flows:
  - {from: 1, to: 6, rate: 100, size: 400}
events:
  - {at: 1s, cut: 3-5}
  - {at: 3s, mend: 3-5}
  - {at: 4s, cut: 4-5}
