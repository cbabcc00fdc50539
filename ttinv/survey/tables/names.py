"""Recognition of column names: the role and the unit that each name in a header stands for."""

import re
from typing import NamedTuple

from ttinv.base.units import quantity_of

_END_WORDS = {
    "source": "s src sou source shot sht tx t transmitter ev event 1 a sta1 station1",
    "receiver": "r rec rcv rcvr recv receiver g geo geophone rx st sta station 2 b sta2 station2",
}
_AXIS_WORDS = {
    "x": "x east easting xpos xcoord",
    "y": "y north northing ypos ycoord",
    "z": "z zpos zcoord depth dep elev elevation height alt altitude collar collarz "
    "collarelev collarelevation holedepth",
    "lon": "lon long longitude lo",
    "lat": "lat latitude la",
}
_ROLE_WORDS = {
    "source": "s src source shot shotpoint sp transmitter sta1 station1",
    "receiver": "r g rec rcv receiver geo geophone sta2 station2",
    "time": "t time times tt traveltime traveltimes ttime tobs obstime observedtime picktime "
    "firstbreak firstarrival fb arrival arrivaltime observed obs picked timeobs timeobserved",
    "velocity": "v vel velocity c phasevelocity groupvelocity phasevel groupvel vph vg",
    "slowness": "slowness slow",
    "error": "err error errors std stdev stddev sd sigma uncertainty unc terr terror tstd sigmat "
    "timeerr timeerror timestd pickerror verr velocityerror velocitystd",
    "weight": "w wt weight weights",
    "period": "period per",
    "frequency": "freq frequency freqhz frequencyhz",
    "major_arc": "majorarc major",
    "orbit": "orbit",
    "valid": "valid",
}
_SENSOR_WORDS = "sensor station sta shot source src receiver rec geophone"
_ID_WORDS = ("", "id", "no", "nr", "num", "number", "name", "code")

_PICK_NAMES = (
    {
        joined: f"{end}_{axis}"
        for end, starts in _END_WORDS.items()
        for axis, words in _AXIS_WORDS.items()
        for start in starts.split()
        for word in words.split()
        for joined in (start + word, word + start)
    }
    | {
        word + ending: role
        for role, words in _ROLE_WORDS.items()
        for word in words.split()
        for ending in (_ID_WORDS if role in _END_WORDS else [""])
    }
    | {"txid": "source", "rxid": "receiver"}
)
_SENSOR_NAMES = (
    {
        name: role.split("_")[1]
        for name, role in _PICK_NAMES.items()
        if role.startswith(("source_", "receiver_"))
    }
    | {word: axis for axis, words in _AXIS_WORDS.items() for word in words.split()}
    | {
        start + word: "id"
        for start in ["", *_SENSOR_WORDS.split()]
        for word in _ID_WORDS
        if start + word
    }
    | {"weight": "weight"}
)
_UNIT_WORDS = {
    "s": "sec secs second seconds",
    "ms": "msec millisecond milliseconds",
    "us": "usec \u00b5s \u03bcs \u00b5sec microsecond microseconds",
    "ns": "nsec nanosecond nanoseconds",
    "m": "meter meters metre metres masl",
    "km": "kilometer kilometers kilometre kilometres",
    "ft": "feet foot",
    "km/s": "kms kmps",
    "m/s": "mps",
    "deg": "degree degrees \u00b0",
    "%": "percent pct",
}
# Surveyors' words for a height. They are too vague to compete with a column such as z.
_HEIGHT_WORDS = (
    "rl reducedlevel level groundlevel gl ground surface topo topography h ht hgt asl masl amsl "
    "aod maod mod od ahd hoehe h\u00f6he cota quota altitud hauteur"
)
_DATUM = re.compile(r"(?<=[ _.])(a\.?m?\.?s\.?l|msl|a?od|ahd|nh?n|ngf|navd ?88)\.?$")
_SPELLINGS = {word: unit for unit, words in _UNIT_WORDS.items() for word in words.split()}


class ColumnMeaning(NamedTuple):
    """What the name of a column says. Each field is None if the name does not say.

    `role` is a key such as "source_x" or "time". `unit` is in its standard spelling, or as written
    if it is unknown. `vertical` is "depth" or "elevation".
    """

    role: str | None
    unit: str | None
    vertical: str | None


def unit_named(text: str) -> str | None:
    """Return the standard spelling of a unit, such as "km/s" for "km_per_sec", or else None.

    The name of a datum, as in "m asl", is no part of the unit.
    """
    text = _DATUM.sub("", text.lower()).rstrip(" _.")
    text = re.sub(r"\*\*|[.*\u00b7](?=\s*[a-z])", lambda mark: "" if mark[0] == "**" else " ", text)
    words = re.findall(r"[^\s_/()\[\]]+", re.sub(r"\s*(\S+?)\^?-1$", r"/\1", text.lower()))
    unit = "/".join(_SPELLINGS.get(word, word) for word in words if word not in ("per", "in"))
    return unit if quantity_of(unit) or unit in ("deg", "%") else None


def column_meaning(name: str, sensors: bool = False) -> ColumnMeaning:
    """Return the role, unit and vertical convention that a column name such as "tt (ms)" states.

    The name is from a table of picks or, if `sensors` is true, from a table of sensor positions.
    """
    names = _SENSOR_NAMES if sensors else _PICK_NAMES
    text = name.lower()
    unit = None
    if bracket := re.search(r"/?\s*[(\[]([^)\]]+)[)\]]", text):
        text = text.replace(bracket[0], " ")
        unit = unit_named(bracket[1]) or bracket[1]
    words = re.findall(r"[^\W_]+|[%\u00b0]", text)
    # In time_s and error_s the "s" is the unit, although "times" and "errors" are known names.
    ends_in_seconds = words[-1:] == ["s"] and names.get("".join(words[:-1])) in ("time", "error")
    if unit is None and (ends_in_seconds or "".join(words) not in names):
        for start in range(1, len(words)):
            if unit := unit_named(" ".join(words[start:])):
                words = words[:start]
                break
    vertical = None
    if "dep" in text:
        vertical = "depth"
    elif re.search("elev|height|alt|collar", text) or "".join(words) in _HEIGHT_WORDS.split():
        vertical = "elevation"
    return ColumnMeaning(names.get("".join(words)), unit, vertical)


def is_column_name(name: str) -> bool:
    """Return whether the text is a known name of a column of picks or of sensor positions."""
    if not name[:1].isalpha() or len(name) >= 60:
        return False
    return bool(column_meaning(name).role or column_meaning(name, sensors=True).role)


def is_northing(name: str) -> bool:
    """Return whether a column's name says that it is horizontal, unlike a bare y."""
    return "north" in name.lower()


def period_in_name(name: str) -> float | None:
    """Return the period in a column name such as "v_5s", "T12.5" or "20", or else None."""
    found = re.fullmatch(r"[a-z_ ]*?(\d+(?:\.\d+)?)[ _]?(s|sec)?\s*([(\[].*)?", name.lower())
    return float(found[1]) if found and not column_meaning(name).role else None
