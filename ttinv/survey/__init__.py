"""Picks, from the files that people have to one checked `Survey`."""
