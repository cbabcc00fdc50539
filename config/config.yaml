# The demo: synthetic crosshole seismics with a fast and a slow body, between holes 20 m apart.
# Every key is described in config/README.md of ttinv.
name: demo                    # results go to results/demo/
units: {length: m, time: s}   # of every quantity, in and out

data:
  picks: data/demo_picks.csv  # its header names the columns, and says that times are in ms
  coordinates: depth          # x, and z downwards

mesh:
  cell_size: 1

solver:
  beta: auto                  # chi2 = 1, as the picks have errors

appraisal:
  checkerboard: true

report:
  notes: These picks are synthetic. They were computed, not measured.

# Uncomment to compare six runs:
# runs:
#   smooth: {}
#   blocky: {regularization: {gradient: {p: 1}}}
# sweep:
#   mesh.cell_size: [2, 1, 0.5]
