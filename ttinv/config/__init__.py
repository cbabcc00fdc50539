"""The config: its schema, its YAML, and the runs that it stands for."""
