"""What every package uses: errors, units, files, limits, progress and compiled kernels."""
