"""Ray tracing. Each kind of ray gives the matrix G in `times = G @ slowness`.

G is a CSR array of path lengths, with a row for each pick and a column for each cell.
"""
