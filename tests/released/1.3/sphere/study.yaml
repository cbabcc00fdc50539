name: kept
units: {length: km, time: s}
data:
  coordinates: geographic
  synthetic:
    geometry: ring
    box: [[0, 0], [6, 6]]
    sources: 10
    velocity: 3
    shapes: [{centre: [2, 3], radius: 1.5, velocity: 3.2}]
    noise: {relative: 0.004}
    cells: 30
mesh: {cell_size: 1}
figures: {width: 85, font_size: 8, dpi: 300, titles: false, relative: true}
