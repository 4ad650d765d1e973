# A ladder whose upper rail turns lossy, and whose lower rail loses a node for a while.
duration: 12s
places: [[0, 0], [200, 0], [400, 0], [600, 0], [0, 200], [200, 200], [400, 200], [600, 200]]
flows:
  - {from: 1, to: 4, rate: 50, size: 1000}
  - {from: 8, to: 5, rate: 20, start: 2s}
events:
  - {at: 3s, link: 6-7, loss: 30%}
  - {at: 5s, kill: 2}
  - {at: 8s, restart: 2}
