"""The report in a real browser, at a laptop's and a phone's width."""

import json
import re
import shutil
from contextlib import contextmanager

import numpy as np
import pytest
from helpers import crosshole, run_study
from playwright.sync_api import sync_playwright

import ttinv
from ttinv.config.figures import Figures
from ttinv.plots.frames import Frames

LAPTOP = {"width": 1366, "height": 768}
PHONE = {"width": 375, "height": 740}
NASTY = '</script><img src=x onerror="window.hacked=1">'
PLUME = [{"centre": [6, 8], "radius": 2, "velocity": 1900}]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    epochs = {"data": {"synthetic": {"epochs": {"dry": [], "<b>$wet": PLUME}}}}
    runs = {NASTY: {}, "lapse": epochs | {"model": {"change": {"norm": "smooth", "weight": 1}}}}
    sweep = {"solver.beta": [100, 100_000]}
    run_study(folder, crosshole(runs=runs, sweep=sweep, figures={"draw": "model"}))
    return folder / "results/study"


@contextmanager
def opened(folder, viewport, **options):
    """The page, which must raise no error and ask for no other file."""
    if not (chromium := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("Chromium is not installed")
    quiet = ["--disable-background-networking", "--disable-component-update"]
    with sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=chromium, args=quiet).new_page(
            viewport=viewport, offline=True, **options
        )
        faults, asked = [], []
        page.on("pageerror", faults.append)
        page.on("request", lambda request: asked.append(request.url))
        page.goto(address := (folder / "report.html").as_uri())
        yield page
        assert not faults
        assert {url for url in asked if not url.startswith(("data:", "blob:"))} == {address}


def leave_and_return(page, way):
    if way == "reload":
        page.reload()
    else:
        page.goto("about:blank")
        page.go_back()


def at(page, x, z):
    """Where a point of the 10 x 12 m panel is on the model's canvas."""
    box = page.evaluate("({...state.boxes.model, x: 0, y: 0, dataAt: 0})")
    return {"x": box["left"] + box["width"] * x / 10, "y": box["top"] + box["height"] * z / 12}


def picture(page, name):
    return page.locator(name).evaluate("canvas => canvas.toDataURL()")


def numbers_under(page, x, z):
    page.locator("#model").hover(position=at(page, x, z))
    text = page.inner_text("#readout").partition(": ")[2].replace("90 %", "")
    return [float(word) for word in re.findall(r"-?\d+\.?\d*", text)]


@pytest.mark.parametrize("viewport", [LAPTOP, PHONE], ids=["laptop", "phone"])
def test_the_first_screen_has_the_model_its_interval_and_the_findings(study, viewport):
    with opened(study, viewport) as page:
        for part in ("#model", "#second", "#sentences p:first-child"):
            box = page.locator(part).bounding_box()
            assert box["y"] + box["height"] < viewport["height"] and box["width"] > 150
        assert page.evaluate("document.documentElement.scrollWidth") <= viewport["width"]
        found, fit, trust = page.locator("#sentences p").all_inner_texts()
        assert re.search(r"highest near x [345]\.\d, depth [345]\.\d m", found)
        assert "144 picks" in fit and "error is 20 us" in fit and "90 % interval" in trust
        assert NASTY in page.inner_text("#sliders") and not page.evaluate("window.hacked")


def test_the_pointer_gives_the_files_values_and_the_sliders_reach_each_run(study):
    tree = ttinv.open_study(study)
    names = tree["run"].values
    with opened(study, LAPTOP) as page:
        for step, run in enumerate(names[:2]):
            page.locator("[name='solver.beta']").fill(str(step))
            cell = tree[run].to_dataset().sel(x=4.375, z=3.5)
            expected = [cell[f"velocity{end}"].item() for end in ("", "_low", "_high")]
            assert numbers_under(page, 4.375, 3.5) == pytest.approx(expected, rel=4e-4)
        page.locator("[name=label]").fill("1")
        page.locator("[name=epoch]").fill("2")
        assert "epoch: <b>$wet" in page.inner_text("#sliders")
        assert "\nbeta: 100000" in page.inner_text("#sliders")
        cell = tree[names[3]].to_dataset().sel(x=5.625, z=8.5)
        change = 100 * cell.velocity_change[1] / cell.velocity[0]
        assert numbers_under(page, 5.625, 8.5)[3] == pytest.approx(change.item(), abs=0.06)
        page.locator("#thumbnails button").first.click()
        assert "\nbeta: 100\n" in page.inner_text("#sliders") + "\n"


def test_a_cell_is_drawn_in_its_place_and_colour(study):
    with opened(study, LAPTOP) as page:
        fast, slow = (
            page.locator("#model").evaluate(
                "(own, {x, y}) => [...own.getContext('2d').getImageData(2 * x, 2 * y, 1, 1).data]",
                at(page, *point),
            )
            for point in ((4.375, 4.5), (4.375, 9.5))
        )
        assert fast[1] > 180 > 110 > slow[1]  # viridis grows greener with velocity


def test_rays_profiles_and_shots_answer_to_their_controls(study):
    with opened(study, LAPTOP) as page:
        plain, profile, shot = (picture(page, name) for name in ("#model", "#profile", "#picks"))
        page.check("#rays")
        assert picture(page, "#model") != plain
        page.uncheck("#rays")
        assert picture(page, "#model") == plain
        page.locator("#model").click(position=at(page, 8, 6))
        assert re.match(r"At x (7.9|8.0)", page.inner_text("#profile-place"))
        assert picture(page, "#profile") != profile
        page.locator("#shot").fill("11")
        assert "depth 12.0" in page.inner_text("#shot-place") and picture(page, "#picks") != shot
        tree = ttinv.open_study(study)
        model = tree[tree["run"].values[0]]
        times = page.evaluate("[...numbers(state.frame.shots.predicted).slice(-12)]")
        assert times == pytest.approx(1e3 * model.predicted_time.values[-12:], rel=1e-4)


def test_it_prints_with_its_figures_and_without_its_controls(study):
    with opened(study, LAPTOP) as page:
        assert page.pdf().count(b"/Subtype /Image") >= 1 + 4  # the chapter's model, and each run's
        page.emulate_media(media="print")
        assert not page.locator("#rays").is_visible() and page.locator(".chapter img").is_visible()


def test_the_readout_and_the_sentences_follow_the_run_and_the_epoch(study):
    with opened(study, LAPTOP) as page:
        page.locator("#model").hover(position=at(page, 4.375, 3.5))
        before = page.inner_text("#readout")
        page.locator("[name='solver.beta']").fill("1")
        after = page.inner_text("#readout")
        page.locator("#model").hover(position=at(page, 4.375, 3.5))
        assert before != after == page.inner_text("#readout")

        page.locator("[name=label]").fill("1")
        tree = ttinv.open_study(study)
        model = tree[tree["run"].values[3]]
        for step, name in enumerate(model.epoch.values):
            page.locator("[name=epoch]").fill(str(step + 1))
            found, fit, _ = page.locator("#sentences p").all_inner_texts()
            assert found.startswith(f"In the epoch {name}, ")
            assert ("largest change" in found) == ("change" in page.inner_text("#readout")) == step
            slowest = float(re.search(r"is (\d+) to", found)[1])
            assert slowest == pytest.approx(model.velocity[step].min().item(), rel=0.003)
            rms = float(re.search(r"144 picks of this epoch .*? of (\S+) us", fit)[1])
            assert rms == pytest.approx(1e6 * model.epoch_rms[step].item(), rel=0.005)


@pytest.mark.parametrize("way", ["reload", "back"])
def test_the_controls_and_the_picture_agree_after_a_return(study, way):
    def shown():
        controls = page.locator("#viewer input, #viewer select")
        values = controls.evaluate_all("all => all.map(each => [each.value, each.checked])")
        return (
            values,
            page.inner_text("#sliders"),
            picture(page, "#model"),
            picture(page, "#second"),
        )

    with opened(study, LAPTOP) as page:
        first = shown()
        page.locator("[name='solver.beta']").fill("1")
        page.check("#rays")
        page.select_option("#choice", "high")
        chosen = shown()
        leave_and_return(page, way)
        assert shown() == chosen != first


def test_every_entry_of_the_contents_leads_to_a_section(study):
    with opened(study, PHONE) as page:
        page.click("#contents summary")
        targets = page.locator("#contents a").evaluate_all("all => all.map(each => each.hash)")
        assert len(targets) >= 4 and all(page.locator(each).is_visible() for each in targets)


def test_a_large_study_stays_small():
    made = {"sources": 40, "receivers": 40}
    config = crosshole(made, mesh={"x": {"step": 0.1}, "z": {"step": 0.1}}, solver={"beta": 100})
    model = ttinv.invert(config).model
    frames = Frames(300, Figures())
    for run in range(10):
        scaled = model.assign(velocity=model.velocity + np.sin(run * model.x))
        frames.add(str(run), {}, scaled, None)
    assert 30 * len(json.dumps(frames.plain())) < 3e6
