name: kept
units: {length: m, time: s}
data: {records: shots}
mesh: {cell_size: 2, track: {file: track.csv}}
model: {layers: 2}
