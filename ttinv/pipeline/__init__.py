"""From a config to results: where settings meet the numerics."""
