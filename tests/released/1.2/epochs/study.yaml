name: kept
units: {length: m, time: s}
data:
  coordinates: depth
  synthetic:
    geometry: crosshole
    box: [[0, 0], [6, 8]]
    sources: 8
    receivers: 8
    velocity: 2000
    noise: {relative: 0.002}
    cells: 32
    epochs: {2025-03-01: [], 2025-06-01: [{centre: [3, 4], radius: 1.5, velocity: 1900}]}
mesh: {cell_size: 1}
