"""Readers of the file formats that other programs write, with one module for each format."""
