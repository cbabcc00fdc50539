# Crosshole radar at Arrenaes, Denmark: Looms, Hansen, Cordua, Nielsen, Jensen and Binley (2010),
# doi:10.1190/1.3496001. MIT licence.
name: arrenaes
units: {length: m, time: ns}
data:
  picks:
    url: https://raw.githubusercontent.com/cultpenguin/sippi/c7193957cda362d53785eadbe29f6194b05a4c62/data/crosshole/AM13_data.eas
    sha256: 900a22e5a48fd46dadacdf40ca3c0c1f9ad67d0edee92c7361e0acb4b890bc41
  coordinates: depth
  # The file's own column names are wrong.
  columns: {source_x: 1, source_z: 2, receiver_x: 3, receiver_z: 4, time: 5, error: 6}
mesh:
  x: {start: 0, stop: 5, step: 0.25}
  z: {start: 0.5, stop: 12.5, step: 0.25}
regularization:
  smallness: {alpha: 1}
  gradient: {alpha_x: 4, alpha_z: 4}
runs:
  smooth: {}
  blocky: {regularization: {gradient: {p: 1}}}
sweep:
  solver.beta: [discrepancy, cross_validation]
