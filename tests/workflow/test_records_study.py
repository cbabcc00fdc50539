"""A study that starts from field records: its jobs, its faults and the review of its picks."""

import pandas as pd
import pytest
from helpers import command
from test_report import LAPTOP, opened

import ttinv
from known_ground.recording import Line, write_line

pytestmark = pytest.mark.slow

LINE = Line(channels=16, shots=(-3.0, 22.5, 48.0))
QUICK = "regularization: {gradient: true}\nappraisal: {resolution: none}\nfigures: {draw: model}\n"


def start(folder, **words):
    write_line(folder / "shots", LINE, **words)
    done = command("init", "study", "--records", "shots", folder=folder, check=False)
    config = folder / "study/study.yaml"
    config.write_text(config.read_text().partition("runs:")[0] + QUICK)
    return folder / "study", done


def test_an_edit_in_the_report_reruns_only_what_follows_the_picks(tmp_path):
    study, _ = start(tmp_path)
    assert "GUESS: the positions are those in the headers" in (study / "study.yaml").read_text()
    command("run", "study.yaml", folder=study)
    results = study / "results/shots"
    before = pd.read_csv(results / "picks.csv").set_index(["record", "channel"])
    with opened(results, LAPTOP) as page:
        page.locator("[name=gather]").fill("1")
        assert "2.dat (2 of 3)" in page.locator(".review .slider").first.inner_text()
        canvas = page.locator(".review canvas")
        width = canvas.bounding_box()["width"] - 62
        canvas.click(position={"x": 54 + width * 3 / 17, "y": 250})
        moved = float(page.locator(".review output").inner_text().split()[2])
        canvas.click(position={"x": 54 + width * 5 / 17, "y": 250}, modifiers=["Shift"])
        with page.expect_download() as saving:
            page.locator("[name=save]").click()
        saving.value.save_as(study / "edits.csv")

    listed = command("run", "study.yaml", "-n", folder=study).stdout
    assert "write_picks" in listed and "invert" in listed
    assert "pick_record" not in listed and "combine_picks" not in listed
    command("run", "study.yaml", folder=study)
    after = pd.read_csv(results / "picks.csv").set_index(["record", "channel"])
    assert after.loc[("2.dat", 3), "time (s)"] == pytest.approx(moved / 1e3, abs=1e-5)
    assert after.index[after.origin == "edit"].tolist() == [("2.dat", 3)]
    assert before.index.difference(after.index).tolist() == [("2.dat", 5)]
    assert "2.dat,5,removed by an edit" in (results / "unpicked.csv").read_text()
    with opened(results, LAPTOP) as page:
        assert "2 edits" in page.locator("[name=save]").inner_text()

    model = ttinv.open_result(results / "base/model.nc")
    command("show", results / "picks.csv", "--export", "line.sgt", folder=study)
    for file in (results / "picks.csv", study / "line.sgt"):
        survey = ttinv.read_survey({"data": {"picks": str(file)}})
        assert survey.times == pytest.approx(model.observed_time.values)
    again = ttinv.read_survey(study / "study.yaml")
    assert again.times == pytest.approx(model.observed_time.values)


def test_a_truncated_record_costs_the_others_nothing(tmp_path):
    study, _ = start(tmp_path)
    whole = (path := tmp_path / "shots/2.dat").read_bytes()
    path.write_bytes(whole[:9000])
    for step in ("check", "run"):
        done = command(step, "study.yaml", folder=study, check=False)
        assert done.returncode and "2.dat: is truncated" in done.stdout
    results = study / "results/shots"
    assert set(pd.read_csv(results / "picks.csv").record) == {"1.dat", "3.dat"}
    assert ttinv.open_result(results / "base/model.nc").picks_used > 28
    assert "2.dat: is truncated" in (results / "report.html").read_text()
    path.write_bytes(whole)
    listed = command("run", "study.yaml", "-n", folder=study).stdout
    assert listed.count("rule pick_record:") == 1


def test_init_writes_tables_to_fill_in_if_the_headers_hold_no_positions(tmp_path):
    study, done = start(tmp_path, RECEIVER_LOCATION=0)
    assert done.returncode and "no position for its channels" in done.stdout
    assert (study / "shots.csv").read_text() == "id,x,z\n1.dat,,\n2.dat,,\n3.dat,,\n"
    pd.read_csv(study / "shots.csv").assign(x=LINE.shots, z=0).to_csv(
        study / "shots.csv", index=False
    )
    channels = pd.read_csv(study / "channels.csv").assign(x=LINE.geophones, z=0)
    channels.to_csv(study / "channels.csv", index=False)
    assert "48 traces to pick" in command("check", "study.yaml", folder=study).stdout


def test_station_numbers_in_the_headers_are_not_taken_for_positions(tmp_path):
    line = Line(channels=48, spacing=1, shots=(10.0, 20.0, 30.0, 40.0))
    write_line(tmp_path / "shots", line, SOURCE_LOCATION=1)
    done = command("init", "study", "--records", "shots", folder=tmp_path, check=False)
    assert done.returncode and "probably hold station numbers" in done.stdout
