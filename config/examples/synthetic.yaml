# A survey tried before it is shot. data/demo_picks.csv holds these picks: see `make demo-data`.
name: synthetic
seed: 1
units: {length: m, time: s}
data:
  coordinates: depth
  synthetic:
    geometry: crosshole
    box: [[0, 0], [20, 30]]
    sources: 21
    receivers: 21
    velocity: 2000
    shapes:
      - {centre: [7, 9], radius: 3.5, velocity: 2250}
      - {polygon: [[10, 18], [17, 20], [17, 25], [10, 23]], velocity: 1780}
    noise: {absolute: 0.00003}
    cells: 300                # ten times finer than the mesh below
mesh: {cell_size: 1}
