name: kept
units: {length: km, time: s}
data: {picks: paths.csv}
mesh: {cell_size: 0.5}
