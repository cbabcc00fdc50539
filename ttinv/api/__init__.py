"""The public functions that do in memory what the workflow does with files."""
