"""The contents of the result files: fits and their appraisals as named variables."""
