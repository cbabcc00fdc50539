"""The role and the unit of each column of a table, from the config and from the header."""

import re

from ttinv.base.errors import InputError, UnsettledError
from ttinv.survey.rows import ENDS, QUANTITIES
from ttinv.survey.tables.names import column_meaning
from ttinv.survey.tables.table import Table


def assign_roles(
    table: Table, given: dict[str, int | str], sensors: bool = False
) -> dict[str, int]:
    """Return the column index of each role, from the config's `given` columns and from the header.

    The header only fills what the config leaves open: if the config gives all the positions, or the
    measured quantity, header names of that kind are ignored. Two columns with one role are an
    UnsettledError, except that an elevation and a depth are a borehole's collar and the depth below
    it, and that the first of two id columns is taken. `sensors` is true for a table of sensors.
    """
    roles = {
        role: table.find(column, f"{table.key}.columns.{role}") for role, column in given.items()
    }
    if len(set(roles.values())) < len(roles):
        raise InputError(f"{table.key}.columns: one column of {table.path} is given two roles.")
    position_count = sum(bool(re.search(r"(^|_)(x|y|z|lon|lat)$", role)) for role in given)
    positions_given = position_count >= (2 if sensors else 4) or set(ENDS) <= set(given)
    quantity_given = bool(set(QUANTITIES) & set(given))
    for column, name in enumerate(table.names):
        role = column_meaning(name, sensors).role
        if role is None or role in given or column in roles.values():
            continue
        if (
            (positions_given and re.search(r"(^|_)(x|y|z|depth|lon|lat)$", role))
            or (quantity_given and role in QUANTITIES)
            or (quantity_given and positions_given and role in ("error", "weight"))
        ):
            continue
        if role in roles and role.endswith("z") and (depth := role[:-1] + "depth") not in roles:
            first_is_depth, second_is_depth = (
                column_meaning(each).vertical == "depth" for each in (table.name(roles[role]), name)
            )
            if first_is_depth != second_is_depth:
                pair = roles[role], column
                roles[role], roles[depth] = pair[::-1] if first_is_depth else pair
                continue
        if role in roles and role not in ENDS:
            first = roles[role]
            both = f"columns {first + 1} ('{table.name(first)}') and {column + 1} ('{name}')"
            problem = f"{table.path}: {both} could both be {role}."
            raise UnsettledError(problem, f"{table.key}.columns.{role}", first + 1)
        roles.setdefault(role, column)
    if sensors and "x" in roles and "z" not in roles and not positions_given:
        heights = [
            column
            for column, name in enumerate(table.names)
            if column not in roles.values() and column_meaning(name)[::2] == (None, "elevation")
        ]
        roles |= {"z": heights[0]} if len(heights) == 1 else {}
    return roles


def implied_coordinates(table: Table, roles: dict[str, int]) -> str | None:
    """Return "geographic", "depth" or "elevation" if the column names imply it, or else None."""
    if any(role.endswith("lat") for role in roles):
        return "geographic"
    verticals = {
        column_meaning(table.name(column)).vertical
        for role, column in roles.items()
        if role.endswith("z")
    }
    if {"depth", "elevation"} <= verticals:
        raise InputError(
            f"{table.path}: gives depths for one end and elevations for the other. Convert one."
        )
    if any(role.endswith("depth") for role in roles) and "depth" not in verticals:
        return "elevation"
    return verticals.pop() if len(verticals) == 1 else None


def column_unit(table: Table, column: int, sensors: bool = False) -> str:
    """Return the unit that a column's cells (%) or name state, or "" if they state none."""
    return (
        "%" if table.in_percent(column) else column_meaning(table.name(column), sensors).unit or ""
    )
