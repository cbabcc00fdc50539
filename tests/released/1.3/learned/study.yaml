name: kept
units: {length: m, time: s}
data:
  coordinates: depth
  correlated_errors: [source, receiver, angle]
  synthetic:
    geometry: crosshole
    box: [[0, 0], [6, 8]]
    sources: 8
    receivers: 8
    velocity: 2000
    layers: [{top: 4, velocity: 2200}]
    noise: {relative: 0.003}
    cells: 32
mesh: {cell_size: 1}
regularization: {covariance: auto}
appraisal: {full_matrix: true, diagnosis: full}
