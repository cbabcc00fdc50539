# Will 24 geophones find a buried channel, or are 48 needed? Nothing here has been shot yet.
name: planning
units: {length: m, time: s}
data:
  coordinates: depth
  synthetic:
    geometry: surface         # or {file: layout.csv}, with your own sensors
    box: [[0, 0], [115, 20]]
    velocity: 600             # or {file: model.nc}, with your own model
    layers: [{top: 4, velocity: 2400}]
    shapes:                   # the channel: 12 m wide, and 3 m deep in the rock
      - {velocity: 600, polygon: [[46, 4], [58, 4], [55, 7], [49, 7]]}
    noise: {absolute: 0.0005}
model: {layers: 2}
runs:
  sparse: {data: {synthetic: {receivers: 24, sources: 5}}}
  dense: {data: {synthetic: {receivers: 48, sources: 13}}}
