# Twenty nodes move by random waypoint.
duration: 30s
seed: 7
nodes: 20
waypoint: {field: 800x400, speed: 10, pause: 0s}
flows:
  - {from: 1, to: 11, rate: 4}
  - {from: 2, to: 12, rate: 4}
  - {from: 3, to: 13, rate: 4}
  - {from: 4, to: 14, rate: 4}
