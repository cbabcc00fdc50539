import sys
from pathlib import Path

if Path(str(workflow.basedir), "ttinv").is_dir():
    sys.path.insert(0, str(workflow.basedir))

from ttinv.study.snakemake_internals import SnakemakeSession
from ttinv.study.workflow import wire

session = SnakemakeSession(workflow)
study = wire(session, config)
RESULTS = study.results
