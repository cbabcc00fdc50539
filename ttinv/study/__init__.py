"""Running a study as Snakemake jobs: planning the jobs, running each one, and reporting."""
