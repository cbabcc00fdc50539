"""The laboratory's input: a list of sensors, and a square matrix of the times between them."""

import numpy as np
import pytest
from helpers import command, table_text
from numpy.testing import assert_allclose

import ttinv

ANGLES = np.arange(8) * np.pi / 4
SENSORS = (np.column_stack([np.cos(ANGLES), np.sin(ANGLES)]) * [0.31, 0.27]).round(3)
# A wave from a sensor of higher number is later, so that a transposed reading shows.
TIMES = (np.linalg.norm(SENSORS[:, None] - SENSORS, axis=-1) / 1500e-6).round(1)
TIMES += np.tril(np.ones((8, 8)), -1)
NAMES = [f"S{number}" for number in range(8)]
NUMBERS = [str(number + 1) for number in range(8)]
TENS = [str(10 * number + 10) for number in range(8)]


def matrix_text(labels=None, delimiter=",", empty="0", kept=TIMES > 0, top=True):
    rows = [
        [f"{time:g}" if is_kept else empty for time, is_kept in zip(*each, strict=True)]
        for each in zip(TIMES, kept, strict=True)
    ]
    if labels:
        rows = [[name, *row] for name, row in zip(labels, rows, strict=True)]
    return table_text(rows, labels and top and ["", *labels], delimiter)


def list_text(labels=None, step=1):
    if labels is None:
        return table_text(SENSORS, None, " ")
    rows = [[name, *point] for name, point in zip(labels, SENSORS, strict=True)]
    return table_text(rows[::step], ["sensor", "x (m)", "y (m)"])


def read(write, matrix, sensors=None):
    data = {"picks": str(write(matrix, "times.csv")), "coordinates": "map"}
    if sensors:
        data["sources"] = {"file": str(write(sensors, "sensors.csv"))}
    return ttinv.read_survey({"units": {"length": "m", "time": "us"}, "data": data})


def assert_picks(survey, kept=TIMES > 0):
    rows, columns = np.nonzero(kept)
    assert_allclose(survey.times, TIMES[kept])
    assert_allclose(survey.sources, SENSORS[rows])
    assert_allclose(survey.receivers, SENSORS[columns])
    assert not len(survey.set_aside)


@pytest.mark.parametrize(
    ("matrix", "sensors"),
    [
        (matrix_text(), list_text()),
        (matrix_text(delimiter=" "), list_text(NAMES)),
        (matrix_text(NAMES, empty=""), list_text(NAMES, -1)),
        (matrix_text(NUMBERS, "\t", "-"), list_text(NUMBERS, -1)),
        (matrix_text(NUMBERS, " "), list_text()),
        (matrix_text(NUMBERS, top=False), list_text(NUMBERS)),
        (matrix_text(TENS), list_text(TENS)),
        (matrix_text(empty="0.00E+00"), list_text()),
        (matrix_text(TENS), list_text(TENS, -1)),
        (matrix_text(NAMES, ";").replace(".", ","), list_text(NAMES)),
        (list_text(NUMBERS) + "\nTimes (us)\n" + matrix_text(NUMBERS), None),
        (list_text() + "\n" + matrix_text(delimiter=" "), None),
    ],
)
def test_a_matrix_is_read_however_it_is_labelled(write, matrix, sensors):
    assert_picks(read(write, matrix, sensors))


@pytest.mark.parametrize("half", [np.triu, np.tril])
@pytest.mark.parametrize("labels", [None, NUMBERS])
def test_half_a_matrix_is_enough(write, half, labels):
    kept = half(TIMES > 0)
    assert_picks(read(write, matrix_text(labels, empty="", kept=kept), list_text()), kept)


def test_a_stated_unit_is_converted(write):
    survey = read(write, "Travel times in ms\n" + matrix_text(), list_text())
    assert survey.times[0] == pytest.approx(1000 * TIMES[0, 1])


@pytest.mark.parametrize(
    ("matrix", "sensors", "message"),
    [
        (matrix_text(), list_text() + "0 0\n", "has 8 rows, but .*sensors.csv lists 9"),
        (matrix_text(NAMES), list_text(NUMBERS), "line 2: the sensor 'S0' is not in"),
        (matrix_text().replace(f"{TIMES[0, 1]:g}", "oops", 1), list_text(), "line 1: 'oops'"),
        (matrix_text(), None, "not their positions. Set data.sources.file"),
    ],
)
def test_a_faulty_matrix_is_refused(write, matrix, sensors, message):
    with pytest.raises(ttinv.InputError, match=message):
        read(write, matrix, sensors)


def test_init_finds_the_sensors_beside_the_matrix(tmp_path, write):
    write(matrix_text(NUMBERS), "times.csv")
    write(list_text(NUMBERS), "positions.csv")
    command("init", "trunk", "--picks", "times.csv", folder=tmp_path)
    config = ttinv.load_config(tmp_path / "trunk/study.yaml")
    assert (config.units.time, config.mesh.outline) == ("us", "sensors")
    assert_picks(ttinv.read_survey(config))
