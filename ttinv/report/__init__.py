"""The report of a study: its page, its table of runs, and its lines for the terminal."""
