"""Tables of positions, tracks and outlines that are easy to misread."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import case, command, table_text
from numpy.testing import assert_allclose

import ttinv
import ttinv.steps
from known_ground.recording import Line, write_seg2
from ttinv.picking.survey import unpicked_survey

LINE = Line(channels=12, spacing=2.0, shots=(-1.0, 5.0, 11.0, 17.0, 23.0), noise=0.01)
NAMES = [f"{number}.dat" for number in range(1, 6)]


def height(x):
    return 31 + 0.1 * np.asarray(x)


@pytest.fixture
def records(tmp_path):
    """A function from the header and the values of each x to a config of records and tables."""

    def config(header, values, shots=None, first=1, names=NAMES):
        for name, shot in zip(names, LINE.shots, strict=True):
            write_seg2(tmp_path / name, LINE, shot, SOURCE_LOCATION=None, RECEIVER_LOCATION=None)
        rows = [[n, *values(x)] for n, x in enumerate(LINE.geophones, first)]
        (tmp_path / "channels.csv").write_text(table_text(rows, header))
        header, values = shots or (header, values)
        rows = [[*values(x), name] for name, x in zip(names, LINE.shots, strict=True)]
        (tmp_path / "shots.csv").write_text(table_text(rows, [*header[1:], header[0]]))
        data = {
            "records": [str(tmp_path / name) for name in names],
            "sources": {"file": str(tmp_path / "shots.csv")},
            "receivers": {"file": str(tmp_path / "channels.csv")},
        }
        return {"units": {"length": "m", "time": "s"}, "data": data}

    return config


def unpicked(config):
    return unpicked_survey(ttinv.load_config(config))[0]


def on_ground(x):
    return x, height(x)


@pytest.mark.parametrize("name", ["RL", "z (m asl)", "Level (m a.s.l.)", "H", "z_m_amsl", "y"])
def test_the_usual_words_for_a_height(records, name):
    survey = unpicked(records(["id", "x", name], on_ground))
    assert_allclose(survey.sensors[:, 1], height(survey.sensors[:, 0]))
    assert not survey.warnings


def test_unused_columns_and_rows_are_named(records, tmp_path):
    config = records(["id", "x", "z", "RL", "soil"], lambda x: (x, height(x), 0, "clay"))
    with (tmp_path / "shots.csv").open("a") as file:
        file.write("\n40,35,0,clay,9.dat\n")
    with (tmp_path / "channels.csv").open("a") as file:
        file.write("\n13,24,33.4,0,clay\n")
    for survey in (unpicked(config), ttinv.read_survey(config)):
        notes = "\n".join(survey.notes)
        assert notes.count("not used: 'RL', 'soil'.") == 2
        assert "no record for 9.dat" in notes and "no trace for the channel 13" in notes
        assert_allclose(survey.sensors[:, 1], height(survey.sensors[:, 0]))


def test_a_northing_is_no_height(records):
    header = ["id", "easting", "northing"]
    survey = unpicked(records(header, lambda x: (1000 + 0.8 * x, 5000 + 0.6 * x)))
    assert np.ptp(survey.sensors, axis=0) == pytest.approx([24, 0]) and survey.track.size


def test_a_northing_is_no_height_in_a_table_of_picks(write):
    rows = [[100, 50, 100 + 0.8 * x, 50 + 0.6 * x, x / 500] for x in range(2, 22, 2)]
    header = ["source_east", "source_north", "receiver_east", "receiver_north", "time"]
    data = {"picks": str(write(table_text(rows, header))), "coordinates": "elevation"}
    survey = ttinv.read_survey({"units": {"length": "m", "time": "s"}, "data": data})
    assert np.ptp(survey.sensors, axis=0) == pytest.approx([20, 0])


@pytest.mark.parametrize("with_heights", ["channels", "shots", None])
def test_sensors_without_heights_are_put_on_the_ground(records, with_heights):
    bare, full = (["id", "x"], lambda x: [x]), (["id", "x", "z"], on_ground)
    channels, shots = (full if with_heights == end else bare for end in ("channels", "shots"))
    survey = unpicked(records(*channels, shots))
    true = height(survey.sensors[:, 0]) * bool(with_heights)
    assert_allclose(survey.sensors[:, 1], true, atol=0.11)
    assert "has no heights" in " ".join(survey.notes)


def test_shots_from_the_headers_or_with_a_depth_follow_the_ground(records, tmp_path):
    config = records(["id", "x", "z"], on_ground, (["id", "x", "depth"], lambda x: (x, 1)))
    x, z = unpicked(config).sources.T
    assert_allclose(z, height(x) - 1, atol=0.11)
    for name, shot in zip(NAMES, LINE.shots, strict=True):
        write_seg2(tmp_path / name, LINE, shot)
    del config["data"]["sources"]
    survey = unpicked(config)
    assert_allclose(survey.sources[:, 1], height(survey.sources[:, 0]), atol=0.11)
    assert "put on the ground" in survey.notes[0]


def test_channels_that_count_from_0_are_refused(records):
    with pytest.raises(ttinv.InputError, match=r"channels\.csv: .* count from 1"):
        unpicked(records(["id", "x", "z"], on_ground, first=0))


def test_a_ground_profile_is_not_taken_for_the_channels(records, tmp_path):
    config = records(["id", "x", "z"], on_ground)
    (tmp_path / "channels.csv").write_text("".join(f"{x} {height(x)}\n" for x in range(27)))
    short, rows = unpicked(config).warnings
    assert "span only 1.1 m" in short and "channels.csv" in short and "27 rows for 12" in rows


def test_check_names_shots_that_are_far_under_the_ground(records, tmp_path):
    config = records(["id", "x", "z"], on_ground, (["id", "x", "z"], lambda x: (x, 0)))
    (tmp_path / "study.yaml").write_text(ttinv.load_config(config).model_dump_json())
    said = command("check", "study.yaml", folder=tmp_path).stdout
    assert "m under the geophones. Check their heights in" in said and "shots.csv" in said


def test_names_of_records_are_neither_comments_nor_formulas(records, tmp_path):
    names = ["1.dat", "=1+1.dat", "#3.dat", "shot #4.dat", "5.dat"]
    plain = ttinv.read_survey(records(["id", "x", "z"], on_ground))
    config = records(["id", "x", "z"], on_ground, names=names)
    shots = tmp_path / "shots.csv"
    shots.write_text(shots.read_text().replace("shot #4.dat", '"shot #4.dat"'))
    ttinv.steps.pick_record({}, {"shots": tmp_path / "shots.zip"}, config)
    automatic = {"automatic": tmp_path / "automatic.json"}
    ttinv.steps.combine_picks({"shots": tmp_path / "shots.zip"}, automatic)
    (tmp_path / "edits.csv").write_text("record,channel,time\n'#3.dat,1,0.02\n")
    config["data"]["picking"] = {"edits": str(tmp_path / "edits.csv")}
    files = {"table": tmp_path / "picks.csv", "unpicked": tmp_path / "unpicked.csv"}
    ttinv.steps.write_picks(automatic, files, config)
    table = pd.read_csv(files["table"])
    assert set(table.record) == {"1.dat", "'=1+1.dat", "'#3.dat", "shot #4.dat", "5.dat"}
    assert table.record[table.origin == "edit"].tolist() == ["'#3.dat"]
    assert ttinv.read_survey({"data": {"picks": str(files["table"])}}).size == plain.size == 60


def study(name):
    return case(f"tables/{name}/study.yaml")


@pytest.mark.parametrize(
    ("name", "origin", "heading"),
    [
        ("track_yx", (431_200, 5_612_400), (0.8, 0.6)),
        ("track_chainage_first", (100, 2), (0.28, 0.96)),
    ],
)
def test_the_columns_of_a_track_follow_its_header(name, origin, heading):
    track = ttinv.read_survey(study(name)).track
    assert_allclose(track[:, 1:], np.add(origin, np.outer(track[:, 0], heading)), atol=0.01)


def test_the_other_columns_of_a_track_are_named(write):
    config = ttinv.load_config(study("track_yx")).plain()
    config["mesh"]["track"]["file"] = str(write("peg,x,y,distance\nA,5,5,0\nB,31,5,26\n"))
    survey = ttinv.read_survey(config)
    assert (
        survey.track.tolist() == [[0, 5, 5], [26, 31, 5]] and "not used: 'peg'" in survey.notes[-1]
    )


def test_lines_that_cross_at_different_heights_are_named(tmp_path):
    shutil.copytree(case("tables/crossing_datum"), folder := tmp_path / "study")
    words = "The lines east and north cross, but their heights there differ by 48 m."
    assert words in command("check", "study.yaml", folder=folder).stdout
    shutil.copy(folder / "east.csv", folder / "north.csv")
    assert "cross" not in command("check", "study.yaml", folder=folder).stdout.replace(
        "crossing", ""
    )


@pytest.mark.slow
def test_the_report_names_lines_that_cross_at_different_heights(tmp_path):
    shutil.copytree(case("tables/crossing_datum"), folder := tmp_path / "study")
    assert "differ by 48 m" in command("run", "study.yaml", folder=folder).stdout
    assert "differ by 48 m" in (folder / "results/crossing_datum/report.html").read_text()


def test_a_position_is_not_taken_for_the_time():
    data = {"picks": case("tables/position_as_time/line.PCK"), "coordinates": "elevation"}
    with pytest.raises(ttinv.InputError, match=r"source_x: 3.*receiver_x: 6.*time: 9"):
        ttinv.read_survey({"data": data})


def test_a_taped_line_gets_horizontal_distances():
    config = ttinv.load_config(study("tape_distance")).plain()
    survey = ttinv.read_survey(config)
    x, z = survey.sensors.T
    assert_allclose(x, (z - 120) / np.tan(np.radians(28)), atol=0.03)
    model = ttinv.invert(config).model
    assert model.interface_velocity_below.item() == pytest.approx(2, rel=0.08)
    assert "distance: along_ground" in model.config


@pytest.mark.parametrize(("sign", "unit", "factor"), [(-1, "m", 1), (1, "cm", 100)])
def test_the_tape_does_not_depend_on_units_direction_or_order(write, sign, unit, factor):
    config = ttinv.load_config(study("tape_distance")).plain()
    plain, table = ttinv.read_survey(config), pd.read_csv(config["data"]["picks"][0])
    table = table * [sign * factor, factor, sign * factor, factor, 1]
    config["data"]["picks"] = str(write(table[::-1].to_csv(index=False)))
    survey = ttinv.read_survey(config | {"units": {"length": unit, "time": "ms"}})
    assert_allclose(survey.receivers[::-1], plain.receivers * [sign * factor, factor], atol=1e-9)


@pytest.mark.parametrize(("rise", "words"), [(0, "needs the heights"), (1.5, "more than the tape")])
def test_a_tape_needs_possible_heights(write, rise, words):
    rows = [[0, 0, x, rise * x, x / 500] for x in range(2, 12, 2)]
    picks = write(table_text(rows, ["source_x", "source_z", "receiver_x", "receiver_z", "time"]))
    data = {"picks": str(picks), "coordinates": "elevation", "distance": "along_ground"}
    with pytest.raises(ttinv.InputError, match=words):
        ttinv.read_survey({"units": {"length": "m", "time": "s"}, "data": data})


def test_a_buried_shot_at_the_end_is_no_slope(write):
    rows = [[-1, -1.5, x, 0.6 * x, 0.01 + x / 500] for x in range(0, 22, 2)]
    picks = write(table_text(rows, ["source_x", "source_z", "receiver_x", "receiver_z", "time"]))
    data = {"picks": str(picks), "coordinates": "elevation", "distance": "along_ground"}
    survey = ttinv.read_survey({"units": {"length": "m", "time": "s"}, "data": data})
    assert survey.sensors[[0, -1], 0] == pytest.approx([-0.8, 16])


def test_a_pit_file_is_a_body_on_a_map():
    survey = ttinv.read_survey(study("tree_pit"))
    assert survey.size == 90 and survey.coordinates == "map" and survey.outline is not None
    model = ttinv.invert(study("tree_pit")).model
    assert_allclose(model.velocity.median() / survey.units.factor("m/s"), 1500, rtol=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_a_damaged_pit_file_is_read_or_refused(write, seed):
    rng = np.random.default_rng(seed)
    text = np.array(list(Path(case("tables/tree_pit/trunk.pit")).read_text("latin-1")))
    refused = 0
    for _ in range(30):
        changed = text.copy()
        changed[rng.integers(text.size, size=3)] = rng.choice(list("[]=/-e9x\n"), 3)
        try:
            survey = ttinv.read_survey({"data": {"picks": str(write("".join(changed), "a.pit"))}})
            assert (survey.times > 0).all() and np.isfinite(survey.sensors).all()
        except ttinv.InputError as error:
            refused += "a.pit" in str(error)
    assert refused


def test_tables_of_just_id_and_x_give_a_level_line():
    survey = ttinv.read_survey(study("picks_id_x"))
    assert survey.size == 60 and not survey.sensors[:, 1].any()


def test_a_comment_does_not_start_a_ring():
    (ring,) = ttinv.read_survey(study("outline_comment")).outline.rings
    assert len(np.unique(ring, axis=0)) == 20


def test_bare_commas_after_a_matrix_are_skipped():
    assert ttinv.read_survey(study("matrix_bare_commas")).size == 90


def test_too_long_a_list_gets_one_sentence():
    config = {"data": {"picks": "a.csv"}, "appraisal": {"contours": list(range(1, 501))}}
    with pytest.raises(ttinv.InputError, match=r"contours: lists 500 values, and at most 20 are"):
        ttinv.load_config(config)


@pytest.mark.slow
def test_an_export_of_epochs_says_what_it_holds(tmp_path):
    import ezdxf

    shutil.copytree(case("tables/dxf_epoch_lost"), folder := tmp_path / "study")
    command("run", "study.yaml", folder=folder)

    def export(file, target, check=True):
        source = f"results/dxf_epoch_lost/base/{file}"
        return command("show", source, "--export", target, folder=folder, check=check).stdout

    assert "those of the first, 'dry'" in export("model.nc", "a.dxf")
    drawing = ezdxf.readfile(folder / "a.dxf")
    points = np.vstack([line.get_points("xy") for line in drawing.modelspace()])
    assert_allclose(tuple(drawing.header["$EXTMIN"])[:2], points.min(axis=0))
    assert_allclose(tuple(drawing.header["$EXTMAX"])[:2], points.max(axis=0))
    assert "ttinv.load_rays" in export("rays.nc", "G.csv", check=False)
    assert not (folder / "G.csv").exists()
    assert '"v.grd?velocity[0]"' in export("model.nc", "v.grd")
