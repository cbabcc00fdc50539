import sys
from pathlib import Path

if Path(str(workflow.basedir), "ttinv").is_dir():
    sys.path.insert(0, str(workflow.basedir))

from ttinv.study.snakemake_internals import SnakemakeSession
from ttinv.study.workflow import load_study

session = SnakemakeSession(workflow)
study = load_study(session, config)
RESULTS = study.results
