name: kept
units: {length: m, time: s}
data:
  coordinates: depth
  synthetic:
    geometry: surface
    box: [[0, 0], [44, 15]]
    sources: 5
    receivers: 12
    velocity: 500
    layers: [{top: 4, velocity: 2000}]
    noise: {absolute: 0.0002}
    cells: 88
mesh: {cell_size: 2}
model: {layers: auto, boreholes: [{x: 20, depth: 4, error: 0.3}]}
report:
  run: base
  rock: {interface: 1}
  classes: {rippable: 1500}
  survey: {Source: Hammer}
  conclusions: The rock is level.
