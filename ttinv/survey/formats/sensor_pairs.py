"""A plain list of sensors as the layout of a planned survey, in which all pairs are shot."""

import numpy as np

from ttinv.base.errors import InputError
from ttinv.base.limits import MOST_SYNTHETIC_PICKS
from ttinv.survey.rows import ENDS, Rows
from ttinv.survey.tables.roles import assign_roles
from ttinv.survey.tables.sensors import sensor_list
from ttinv.survey.tables.table import Table

_KINDS = {"source": ("s", "source", "shot"), "receiver": ("r", "g", "receiver", "geophone")}


def lists_sensors(table: Table) -> bool:
    """Return whether a table holds one position in each row, and not a source and a receiver."""
    if not table.names:
        return table.width == 2
    has_both = all(any(role.startswith(end) for role in assign_roles(table, {})) for end in ENDS)
    return not has_both and len(assign_roles(table, {}, sensors=True)) >= 2


def read(table: Table) -> Rows:
    """Return a row for each pair of the sensors, without a time.

    If a column `kind` calls each sensor a source or a receiver, each source is paired with each
    receiver.
    """
    sensors = sensor_list(table, {}, numbered=True)
    count = len(sensors.ids)
    if count < len(table.lines) or count**2 > 4 * MOST_SYNTHETIC_PICKS:
        raise InputError(f"{table.path}: lists a sensor twice, or too many sensors to pair up.")
    pairs = np.triu(np.ones((count, count), bool), 1)
    if "kind" in (names := [name.lower() for name in table.names]):
        kinds = [kind.lower() for kind in table.labels(names.index("kind"))]
        is_source, is_receiver = (np.isin(kinds, words) for words in _KINDS.values())
        if not (known := is_source | is_receiver).all():
            raise InputError(
                f"{table.path}, line {table.lines[np.argmin(known)]}: the kind should be source "
                "or receiver."
            )
        pairs = np.outer(is_source, is_receiver)
    ends = dict(zip(ENDS, np.nonzero(pairs), strict=True))
    roles = {f"{end}_{axis}": (end, axis) for end in ENDS for axis in sensors.positions}
    return Rows(
        table.lines[ends["source"]],
        {role: sensors.positions[axis][ends[end]] for role, (end, axis) in roles.items()},
        {role: sensors.units[axis] for role, (_, axis) in roles.items()},
        sensors.coordinates,
    )
