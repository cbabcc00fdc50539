"""Readers that turn text files and spreadsheets into named columns."""
