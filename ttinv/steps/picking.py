"""The steps from field records to a table of picks."""

from __future__ import annotations

from ttinv.base.errors import InputError
from ttinv.base.files import write_text
from ttinv.base.progress import logger
from ttinv.steps.arguments import Named, config_of, overrides_of, path, paths, settings_of

# The config keys whose files each step reads.
READ_BY_PICKER = ("data.records", "data.sources.", "data.receivers.")
READ_BY_EDITING = ("data.picking.",)


def pick_record(input: Named, output: Named, params: Named | None = None) -> None:
    """Pick each shot in the config's records on its own, and write the output `shots`."""
    from ttinv.picking.shots import pick_records

    overrides_of(input, params, "units", "data")
    config, _ = config_of(input, params, *READ_BY_PICKER)
    pick_records(config, path(output, "shots"))


def combine_picks(input: Named, output: Named, params: Named | None = None) -> None:
    """Pick all the input `shots` again, each guided by the others. The output is `automatic`."""
    from ttinv.picking.picking import pick_survey

    settings_of(input, params)
    automatic = pick_survey(paths(input, "shots"))
    for line in (*automatic.notes, *(f"Warning: {text}" for text in automatic.warnings)):
        logger.debug(line)
    automatic.write(path(output, "automatic"))


def write_picks(input: Named, output: Named, params: Named | None = None) -> None:
    """Apply the config's edits to the input `automatic`, and write two CSV files.

    The output `table` has the picks, and `unpicked` has the traces without a pick.
    """
    from ttinv.picking import table

    overrides_of(input, params, "units", "data")
    config, _ = config_of(input, params, *READ_BY_EDITING)
    traces = table.with_edits(table.AutomaticPicks.read(path(input, "automatic")).table, config)
    logger.debug(f"{len(traces):,} traces, {(traces.origin == 'edit').sum():,} of them edited.")
    table.write_picks(traces, config.data.coordinates, path(output, "table"))
    table.write_unpicked(traces, path(output, "unpicked"))


def check_records(input: Named, output: Named, params: Named | None = None) -> None:
    """Fail if the input `automatic` lacks a record, and otherwise write the empty output `mark`."""
    from ttinv.picking.table import AutomaticPicks

    settings_of(input, params)
    if problems := AutomaticPicks.read(path(input, "automatic")).problems:
        raise InputError("\n".join([*problems, "The other records are used."]))
    logger.debug("Every record could be used.")
    write_text(path(output, "mark"), "")
