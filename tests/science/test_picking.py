"""Reading field records, and picking their first arrivals."""

import sys
from dataclasses import replace

import numpy as np
import pytest
from helpers import field, table_text
from numpy.testing import assert_allclose

import ttinv
from known_ground.field import agreement, config_of, our_picks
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
    assert np.mean(np.abs(off) < survey.errors) > 0.9 and np.median(off) * line.frequency < 0.05
    assert not survey.warnings


@pytest.mark.parametrize("name", ["pyrefra", "refrapy", "graphseg2"])
def test_field_records_are_picked_as_their_authors_did(name):
    field(f"records/{name}")
    made, median, gross = agreement(name, our_picks(name))
    assert made >= 90 and median <= (1.0 if name == "pyrefra" else 1.1) and gross <= 3


@pytest.mark.parametrize("name", ["pyrefra", "refrapy", "graphseg2", "wghs", "hermalle"])
def test_only_the_one_faulty_trigger_of_the_field_records_is_corrected(name):
    field(f"records/{name}")
    survey = ttinv.read_survey(config_of(name))
    shifted = [text.split()[0] for text in survey.warnings if "corrected" in text]
    assert shifted == (["Rec_00008.seg2"] if name == "pyrefra" else [])
    assert np.median(survey.errors) > 0.0007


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


def with_shots(folder, traces_of, line=LINE, **words):
    folder.mkdir()
    for number, shot in enumerate(line.shots, 1):
        write_seg2(folder / f"{number}.dat", line, shot, traces_of(number, shot), **words)
    return folder


def clock(traces, line=LINE):
    return line.delay + line.interval * np.arange(traces.shape[1])


@pytest.mark.parametrize("seed", range(20))
def test_good_triggers_are_never_corrected(tmp_path, seed):
    """Any ground, with one weak shot and one burst at time zero. Every fifth line is exact."""
    rng = np.random.default_rng(seed)
    line = replace(
        LINE,
        cover=rng.uniform(250, 700),
        rock=rng.uniform(1300, 3500),
        depth=rng.uniform(2, 8),
        frequency=rng.uniform(50, 110),
        delay=rng.choice([0, -0.01]),
        noise=rng.uniform(0.01, 0.2) * bool(seed % 5),
        seed=seed,
    )

    def traces_of(number, shot):
        traces = line.traces(shot)
        after = clock(traces, line).clip(min=0)
        burst = 3 * np.sin(1500 * after) * np.exp(-400 * after) * rng.uniform(0.7, 1.3, (24, 1))
        return traces + (number == 2) * burst + (number == 4) * 2 * rng.normal(size=traces.shape)

    survey = read(with_shots(tmp_path / "shots", traces_of, line))
    assert not any("corrected" in text for text in survey.warnings)
    is_strong = survey.sources[:, 0] != line.shots[3]
    assert_well_picked(survey.subset(is_strong), line, 0.7)


@pytest.mark.parametrize(("early", "triggers"), [((3,), "keep"), ((1, 2, 4), "auto")])
def test_a_trigger_in_doubt_is_named_and_left_alone(tmp_path, early, triggers):
    folder = with_shots(tmp_path / "a", lambda n, shot: LINE.traces(shot, 0.02 * (n in early)))
    survey = read(folder, picking={"triggers": triggers})
    is_early = np.isin(survey.sources[:, 0], [LINE.shots[n - 1] for n in early])
    off = misses(survey, LINE) / LINE.frequency - 0.02 * is_early
    assert survey.size > 100 and np.quantile(np.abs(off), 0.9) < 0.002
    (warning,) = survey.warnings
    assert "left as recorded" in warning and (triggers == "auto" or "3.dat" in warning)


def test_arrivals_before_a_late_record_are_left_out(tmp_path):
    line = replace(LINE, delay=0.012)
    survey = read(write_line(tmp_path / "shots", line))
    assert_well_picked(survey, line, 0.85)
    assert survey.times.min() > 0.012 and np.abs(misses(survey, line)).max() < 0.3
    assert not survey.warnings and "the traces agree" in survey.notes[1]


@pytest.mark.parametrize("shots", [(-15, 84), (-30, -15, 34.5, 84, 100)])
def test_the_intercept_of_a_refractor_is_not_taken_for_a_pretrigger(tmp_path, shots):
    line = replace(LINE, delay=0.01, shots=shots)
    assert_well_picked(read(write_line(tmp_path / "shots", line)), line)


@pytest.mark.parametrize(("depth", "early"), [(2, 0), (0, 0.02)])
def test_the_trace_at_the_shot_tells_a_faulty_trigger_from_a_buried_shot(tmp_path, depth, early):
    class Buried(Line):
        def arrivals(self, shot):
            if shot != 36 or not depth:
                return super().arrivals(shot)
            direct = np.hypot(self.geophones - shot, depth) / self.cover
            return np.maximum(super().arrivals(shot) - depth / self.cover, direct * (direct < 0.03))

    line = Buried(cover=200, shots=(-9, 36, 78))
    survey = read(with_shots(tmp_path / "a", lambda n, x: line.traces(x, early * (n == 2)), line))
    assert sum("to judge by the trace at the shot" in each for each in survey.warnings) == bool(
        early
    )
    assert len(survey.warnings) <= 1


@pytest.mark.parametrize("pretrigger", [0.001, 0.004])
def test_a_short_pretrigger_is_seen_or_doubted(tmp_path, pretrigger):
    line = replace(LINE, delay=-pretrigger)
    survey = read(write_line(tmp_path / "shots", line, DELAY=pretrigger))
    if pretrigger > 0.002 or not survey.warnings:
        assert_well_picked(survey, line)
    assert all("sign of that delay is in doubt" in text for text in survey.warnings)


@pytest.mark.parametrize(
    ("speed", "frequency", "interval"), [(2200, 600, 5e-5), (1.1e8, 1e8, 5e-10)], ids=["P", "radar"]
)
def test_records_between_two_holes(tmp_path, speed, frequency, interval):
    rng, depths = np.random.default_rng(0), 3.0 + np.arange(24)
    line = replace(LINE, interval=interval, delay=0.0)
    for number, depth in enumerate(depths[1::5]):
        onsets = np.hypot(12, depths - depth)[:, None] / speed
        cycles = (frequency * (interval * np.arange(1000) - onsets)).clip(min=0)
        traces = np.sin(2 * np.pi * cycles) * np.exp(-1.5 * cycles) * np.tanh(6 * cycles)
        places = {"SOURCE_LOCATION": f"0 0 {depth}"}
        places["RECEIVER_LOCATION"] = [f"12 0 {each}" for each in depths]
        noisy = traces + 0.12 * rng.normal(size=traces.shape)
        write_seg2(tmp_path / f"{number}.sg2", line, 0.0, noisy, **places)
    survey = read(tmp_path, coordinates="depth")
    assert survey.size > 110 and survey.sensors[:, 1].min() == 3 and not survey.warnings
    assert frequency * np.abs(survey.times - survey.distances / speed).max() < 0.12


SHEAR = replace(LINE, cover=130, rock=450, depth=3, spacing=2, frequency=35, shots=(-2, 23, 48))


def shear_traces(shot, polarity=1):
    """A P wave of half the strength comes first, and keeps its sign when the blow is reversed."""
    shear = SHEAR.traces(shot)
    sound = replace(SHEAR, cover=1100, rock=2500, frequency=90, noise=0)
    after = (clock(shear) - sound.arrivals(shot)[:, None]).clip(min=0)
    strength = 0.5 * (46 / (np.abs(SHEAR.geophones - shot)[:, None] + 0.3)) ** 1.3
    return polarity * shear + strength * np.sin(600 * after) * np.exp(-300 * after)


def test_shear_waves_are_picked(tmp_path):
    assert_well_picked(read(write_line(tmp_path / "shots", SHEAR)), SHEAR)


def test_a_window_of_velocities_passes_over_a_faster_wave(tmp_path):
    folder = with_shots(tmp_path / "shots", lambda _, shot: shear_traces(shot), SHEAR)
    assert np.median(misses(read(folder), SHEAR)) < -0.5
    survey = read(folder, picking={"velocity": {"min": 80, "max": 500}})
    assert_well_picked(survey, SHEAR, 0.8)
    data = {"records": str(folder), "picking": {"velocity": {"min": 8e-5, "max": 5e-4}}}
    other = ttinv.read_survey({"units": {"length": "km", "time": "ms"}, "data": data})
    assert_allclose(other.times, 1e3 * survey.times)


def test_opposite_blows_are_subtracted(tmp_path):
    for number, shot in enumerate(SHEAR.shots):
        for side, polarity in (("left", 1), ("right", -1)):
            write_seg2(tmp_path / f"{side}{number}.dat", SHEAR, shot, shear_traces(shot, polarity))
    survey = read(tmp_path, picking={"stack": True})
    assert_well_picked(survey, SHEAR)
    assert survey.size <= 72 and "left0.dat, right0.dat are summed" in survey.notes[1]


def test_stacked_blows_reach_further(tmp_path):
    for seed in range(9):
        line = replace(LINE, noise=0.8, seed=seed, shots=(-3.0,))
        write_seg2(tmp_path / f"{seed}.dat", line, -3.0)
    survey = read(tmp_path, picking={"stack": True})
    assert_well_picked(survey, line, 0.8)
    assert survey.size > read(tmp_path / "0.dat").size


def test_a_band_takes_out_slow_noise(tmp_path):
    def traces_of(number, shot):
        traces = LINE.traces(shot)
        phases = np.random.default_rng(number).uniform(0, 7, (24, 1))
        return traces + 8 * np.sin(80 * clock(traces) + phases)

    folder = with_shots(tmp_path / "shots", traces_of)
    survey = read(folder, picking={"band": {"min": 40, "max": 400}})
    assert_well_picked(survey, LINE, 0.8)
    assert survey.size > read(folder).size
    with pytest.raises(ttinv.InputError, match=r"data\.picking\.band: 3000 Hz is not below 2000"):
        read(folder, picking={"band": {"max": 3000}})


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


def test_a_record_is_not_taken_for_a_table_and_needs_no_obspy(tmp_path, monkeypatch):
    folder = write_line(tmp_path / "shots", LINES["one shot"])
    with pytest.raises(ttinv.InputError, match=r"is a SEG-2 field record.*--records"):
        ttinv.read_survey({"data": {"picks": str(folder / "1.dat")}})
    monkeypatch.setitem(sys.modules, "obspy", None)
    assert read(folder).size > 20


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("record,channel,time (ms)\n1.dat,5,31.5\n1.dat,6,\n", None),
        ("Record;Channel;time (s);error (s)\n1.dat;5;0,0315;0,001\n1.dat;6;;\n", None),
        ("record,channel,time\n1.dat,6,\n1.dat,5,0.02\n1.dat,5,0.0315\n", None),
        ("record,channel,time\n1,5,0.0315\n1,6,\n", None),
        ("record,channel,time\n1.dat,5,0,021\n", "line 2: has more values"),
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
