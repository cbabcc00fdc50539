"""A study as jobs: planning them, doing one, and reporting on them all."""
