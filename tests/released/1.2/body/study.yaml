name: kept
units: {length: m, time: s}
data:
  coordinates: map
  synthetic:
    geometry: ring
    box: [[0, 0], [1, 1]]
    sources: 12
    velocity: 2000
    shapes: [{centre: [0.45, 0.55], radius: 0.2, velocity: 340}]
    noise: {relative: 0.005}
    cells: 60
mesh: {cell_size: 0.08, outline: sensors}
