"""Ground with a known answer, and the scores on it, which the tests and the benchmarks share."""
