"""Ray kinds. Each yields G: a CSR array of path lengths, a row per pick and a column per cell."""
