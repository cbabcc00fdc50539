name: kept
data: {picks: obs.dat}
model: {water: 1.5}
mesh: {cell_size: 1, seabed: {file: seabed.txt}}
