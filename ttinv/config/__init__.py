"""The config: its schema, reading it from YAML, and expanding it into runs."""
