"""The steps from a config to its results, in order."""
