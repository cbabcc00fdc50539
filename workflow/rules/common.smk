import sys
from pathlib import Path

if Path(str(workflow.basedir), "ttinv").is_dir():
    sys.path.insert(0, str(workflow.basedir))

from ttinv.errors import InputError
from ttinv.study.workflow import Wiring, study_config


def planned():
    """Validate every run, and plan their jobs."""
    settings = workflow.config_settings
    try:
        return Wiring.of(
            study_config(settings.configfiles, settings.config or {}, config),
            main=workflow.is_main_process,
        )
    except InputError as error:
        sys.exit(f"Error: {error}")


study = planned()
RESULTS = study.folder
STEP = study.command
