"""What is solved for: cells, the ground under a line, or the changes between epochs.

Anisotropy adds blocks to a model of cells. Voids are a further explanation of the picks, which only
the interval uses.
"""
