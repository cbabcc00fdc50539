"""Reading field records, and picking their first arrivals."""

import sys
from dataclasses import replace

import numpy as np
import pytest
from helpers import field, table_text
from numpy.testing import assert_allclose

import ttinv
from known_ground.field import agreement, our_picks
from known_ground.recording import LINES, Line, write_line, write_seg2, write_segy

LINE = Line()


def read(records, **data):
    return ttinv.read_survey({"data": {"records": str(records)} | data})


def misses(survey, line):
    """Each pick's error in periods."""
    true = [
        line.arrivals(source)[round(receiver / line.spacing)]
        for source, receiver in zip(survey.sources[:, 0], survey.receivers[:, 0], strict=True)
    ]
    return (survey.times / survey.units.factor("s") - true) * line.frequency


def assert_well_picked(survey, line, share=0.9):
    off = np.abs(misses(survey, line))
    assert survey.size >= share * line.channels * len(line.shots)
    assert np.median(off) < 0.12 and np.mean(off > 0.3) < 0.04


@pytest.mark.parametrize("name", LINES)
def test_first_arrivals_are_found_within_their_errors(tmp_path, name):
    line = LINES[name]
    survey = read(write_line(tmp_path / "shots", line))
    assert_well_picked(survey, line)
    off = misses(survey, line) / line.frequency
    assert np.mean(np.abs(off - np.median(off)) < 2 * survey.errors) > 0.85
    assert not survey.warnings


@pytest.mark.parametrize("name", ["pyrefra", "refrapy"])
def test_field_records_are_picked_as_their_authors_did(name):
    field(f"records/{name}")
    made, median, gross = agreement(name, our_picks(name))
    most_median, most_gross = {"pyrefra": (1.0, 3), "refrapy": (1.5, 8)}[name]
    assert made >= 85 and median <= most_median and gross <= most_gross


@pytest.mark.parametrize("kind", ["SEGY", "SU"])
def test_a_file_of_many_shots_gives_the_same_picks(tmp_path, kind):
    survey = read(write_segy(tmp_path / "line.dat", LINE, kind))
    assert_well_picked(survey, LINE)
    assert_allclose(survey.sensors[:, 1], 12.5)


def test_the_scalar_of_times_and_the_depth_of_a_shot_are_honoured(tmp_path):
    more = {"delay_recording_time": -100, "scalar_to_be_applied_to_times": -10}
    survey = read(write_segy(tmp_path / "line.sgy", LINE, **more, source_depth_below_surface=2))
    assert_well_picked(survey, LINE)
    assert_allclose(survey.sources[:, 1], 12.3)
    assert not survey.warnings


def test_picks_do_not_depend_on_units_gain_or_direction(tmp_path):
    plain = read(write_line(tmp_path / "plain", LINE))
    (other := tmp_path / "other").mkdir()
    for number, shot in enumerate(LINE.shots):
        traces = -1e5 * LINE.traces(shot)
        write_seg2(other / f"{number}.sg2", LINE, shot, traces, -0.3048, "FEET")
    config = {"units": {"length": "km", "time": "ms"}, "data": {"records": f"{other}/*.sg2"}}
    survey = ttinv.read_survey(config)
    assert_allclose(survey.receivers[:, 0], -plain.receivers[:, 0] / 1e3, atol=1e-9)
    assert_allclose(survey.times, 1e3 * plain.times, atol=1e-3)


@pytest.mark.parametrize(("true", "stated"), [(-0.05, 0.05), (0.004, 0.004)])
def test_the_sign_of_a_delay_follows_the_traces(tmp_path, true, stated):
    line = replace(LINE, delay=true, shots=(-6.0, 75.0))
    survey = read(write_line(tmp_path / "shots", line, DELAY=stated))
    assert_well_picked(survey, line)
    assert any("before the shot" in note for note in survey.notes) == (true < 0)
    assert not survey.warnings


@pytest.mark.parametrize("early", [0.06, 0.008, -0.007])
def test_a_faulty_trigger_is_reported_and_corrected(tmp_path, early):
    folder = write_line(tmp_path / "shots", LINE)
    write_seg2(folder / "3.dat", LINE, LINE.shots[2], LINE.traces(LINE.shots[2], early))
    survey = read(folder)
    assert_well_picked(survey, LINE)
    (warning,) = survey.warnings
    assert warning.startswith("3.dat triggered") and ("early" if early > 0 else "late") in warning


def test_dead_and_noisy_traces_are_left_out(tmp_path):
    (folder := tmp_path / "shots").mkdir()
    for number, shot in enumerate(LINE.shots):
        traces = LINE.traces(shot)
        traces[4], traces[9] = 0, np.random.default_rng(number).normal(size=traces.shape[1])
        kinds = ["SEISMIC_DATA"] * 23 + ["UPHOLE"]
        write_seg2(folder / f"{number}.dat", LINE, shot, traces, TRACE_TYPE=kinds)
    survey = read(folder)
    assert_well_picked(survey, LINE, 0.8)
    assert not np.isin(LINE.geophones[[4, 23]], survey.receivers[:, 0]).any()
    assert np.sum(survey.receivers[:, 0] == LINE.geophones[9]) <= 1
    assert "5 dead trace" in survey.notes[0] and "noisy" in survey.notes[0]


def test_tables_replace_the_headers_and_follow_a_rolling_spread(tmp_path, write):
    folder = write_line(tmp_path / "shots", LINE, SOURCE_LOCATION=None, RECEIVER_LOCATION=0)
    with pytest.raises(ttinv.InputError, match=r"1.dat: its headers give no position.*data.rec"):
        read(folder)
    shots = [[f"{number}.dat", 100 * x, 700] for number, x in enumerate(LINE.shots, 1)]
    channels = [["", number, x, 7] for number, x in enumerate(LINE.geophones, 1)]
    channels.append(["2.dat", 24, 69.25, 7])
    tables = {
        "sources": {"file": str(write(table_text(shots, ["id", "x (cm)", "z (cm)"]), "s.csv"))},
        "receivers": {"file": str(write(table_text(channels, ["record", "channel", "x", "z"])))},
    }
    survey = read(folder, **tables)
    assert_well_picked(survey, LINE)
    assert_allclose(survey.sensors[:, 1], 7)
    assert survey.sources[survey.receivers[:, 0] == 69.25, 0].tolist() == [LINE.shots[1]]


def damage(path, how):
    if how == "intervals":
        write_seg2(path, LINE, 0.0, SAMPLE_INTERVAL=[0.00025] * 23 + [0.0005])
    else:
        path.write_bytes(path.read_bytes()[:how])


@pytest.mark.parametrize(
    ("how", "message"),
    [
        (-400, "2.dat: is truncated"),
        (30_000, "2.dat: is truncated"),
        (40, "2.dat: is truncated"),
        ("intervals", "2.dat: its traces have the sample intervals 0.25 and 0.5 ms. Resample"),
    ],
)
def test_a_faulty_file_is_named_with_the_cure(tmp_path, how, message):
    damage(write_line(tmp_path / "shots", LINE) / "2.dat", how)
    with pytest.raises(ttinv.InputError, match=message):
        read(tmp_path / "shots")


@pytest.mark.parametrize("cut", [100, 8100])
def test_a_truncated_segy_file_is_named(tmp_path, cut):
    damage(path := write_segy(tmp_path / "line.sgy", LINE), -cut)
    with pytest.raises(ttinv.InputError, match=r"line\.sgy: is truncated"):
        read(path)


def test_a_record_is_not_taken_for_a_table_and_obspy_is_asked_for(tmp_path, monkeypatch):
    folder = write_line(tmp_path / "shots", LINES["one shot"])
    with pytest.raises(ttinv.InputError, match=r"is a SEG-2 field record.*--records"):
        ttinv.read_survey({"data": {"picks": str(folder / "1.dat")}})
    monkeypatch.setitem(sys.modules, "obspy", None)
    with pytest.raises(ttinv.InputError, match="pip install obspy"):
        read(folder)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("record,channel,time (ms)\n1.dat,5,31.5\n1.dat,6,\n", None),
        ("Record;Channel;time (s);error (s)\n1.dat;5;0,0315;0,001\n1.dat;6;;\n", None),
        ("record,channel,time\n1.dat,6,\n1.dat,5,0.02\n1.dat,5,0.0315\n", None),
        ("record,channel,time\n1.dat,5,31.5\n", "line 2: .* State the unit"),
        ("record,channel,time\n1.dat,5,0.03\n9.dat,5,0.03\n", "line 3: no usable record 9.dat"),
    ],
)
def test_edits_replace_and_remove_picks(tmp_path, write, text, message):
    folder = write_line(tmp_path / "shots", LINES["one shot"])
    edits = {"edits": str(write(text, "edits.csv"))}
    if message:
        with pytest.raises(ttinv.InputError, match=message):
            read(folder, picking=edits)
        return
    survey = read(folder, picking=edits)
    assert survey.times[survey.receivers[:, 0] == 12].tolist() == [0.0315]
    assert survey.size == read(folder).size - 1 and 15 not in survey.receivers[:, 0]
