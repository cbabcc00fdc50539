"""The review of picks in a real browser, with a mouse, a keyboard and a finger."""

import re
from pathlib import Path

import pandas as pd
import pytest
from helpers import command
from test_records_study import start
from test_report import LAPTOP, PHONE, leave_and_return, opened, picture

pytestmark = pytest.mark.slow

HEADER = "record,channel,time (s),error (s)"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """A study with one earlier edit, which puts a pick of the first record 15 ms too late."""
    study, _ = start(tmp_path_factory.mktemp("review"))
    command("run", "study.yaml", folder=study)
    late = picks_of(study / "results/shots")["1.dat", 9] + 0.015
    (study / "edits.csv").write_text(f"{HEADER}\n1.dat,9,{late:.6g},0.0005\n")
    command("run", "study.yaml", folder=study)
    return study / "results/shots"


def picks_of(results):
    return pd.read_csv(results / "picks.csv").set_index(["record", "channel"])["time (s)"]


def saved(page):
    with page.expect_download() as saving:
        page.click("[name=save]")
    table = pd.read_csv(Path(saving.value.path()))
    return table.set_index(["record", "channel"])["time (s)"].fillna(-1).to_dict()


def on_trace(page, channel, y=250):
    width = page.locator(".review canvas").bounding_box()["width"] - 62
    return {"x": 54 + width * channel / 17, "y": y}


def edits(page):
    return [text.partition(":")[0] for text in page.locator(".review li").all_inner_texts()]


@pytest.mark.parametrize("way", ["reload", "back"])
def test_edits_are_kept_listed_and_undone(results, way):
    with opened(results, LAPTOP) as page:
        earlier = saved(page)
        page.click(".review canvas", position=on_trace(page, 3))
        page.click(".review canvas", position=on_trace(page, 5), modifiers=["Shift"])
        made = saved(page)
        leave_and_return(page, way)
        assert saved(page) == made and made["1.dat", 5] == -1
        assert edits(page) == [f"1.dat, channel {number}" for number in (3, 5, 9)]
        page.click("[name=undo]")
        assert edits(page) == ["1.dat, channel 3", "1.dat, channel 9"]
        page.locator(".review li").last.get_by_text("Revert").click()
        assert list(saved(page)) == [("1.dat", 3)]
        for _ in range(2):
            page.keyboard.press("Control+z")
        assert saved(page) == earlier and page.is_disabled("[name=undo]")


def test_a_browser_that_cannot_keep_edits_says_so_and_asks_before_leaving(results):
    with opened(results, LAPTOP) as page:
        assert page.is_hidden(".review .warning")
        page.evaluate("() => { Storage.prototype.setItem = () => { throw new Error() } }")
        page.click(".review canvas", position=on_trace(page, 3))
        assert page.is_visible(".review .warning")
        assert not page.evaluate("dispatchEvent(new Event('beforeunload', {cancelable: true}))")


def test_picks_are_edited_by_keyboard(results):
    picks = picks_of(results)
    with opened(results, LAPTOP) as page:
        page.focus(".review canvas")
        keys = "PageDown ArrowRight ArrowDown ArrowRight Shift+ArrowUp ArrowRight Delete"
        for key in keys.split():
            page.keyboard.press(key)
        made = saved(page)
    later, earlier = (made["2.dat", channel] - picks["2.dat", channel] for channel in (2, 3))
    assert later > 0 and earlier == pytest.approx(-10 * later, rel=0.01)
    assert made["2.dat", 4] == -1


def test_picks_are_edited_by_touch(results):
    with opened(results, PHONE, has_touch=True) as page:
        page.tap(".review canvas", position=on_trace(page, 3))
        tapped = saved(page)["1.dat", 3]
        page.tap("[name=later]")
        page.tap("[name=next]")
        page.tap("[name=remove]")
        made = saved(page)
        assert made["1.dat", 3] > tapped and made["1.dat", 4] == -1
        assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]


def test_zoom_refines_a_click_and_a_drag_moves_no_pick(results):
    def span():
        times = []
        for y in (150, 350):
            page.click(".review canvas", position=on_trace(page, 8.5, y))
            times.append(float(page.inner_text(".review output").split()[2]))
        return times[1] - times[0]

    with opened(results, LAPTOP) as page:
        plain = picture(page, ".review canvas")
        page.fill("[name=gain]", "2")
        assert picture(page, ".review canvas") != plain
        whole = span()
        page.fill("[name=zoom]", "2")
        assert span() == pytest.approx(whole / 4, rel=0.02)
        before, view = saved(page), picture(page, ".review canvas")
        canvas = page.locator(".review canvas")
        canvas.drag_to(
            canvas, source_position=on_trace(page, 12), target_position=on_trace(page, 4)
        )
        assert saved(page) == before and picture(page, ".review canvas") != view


def test_the_pick_that_the_model_misses_is_marked_until_it_is_removed(results):
    def red_pixels():
        return page.locator(".review canvas").evaluate(
            "own => new Uint32Array(own.getContext('2d').getImageData(0, 0, own.width, own.height)"
            ".data.buffer).filter(pixel => pixel === 0xff5252fa).length"
        )

    with opened(results, LAPTOP) as page:
        marked = red_pixels()
        page.locator(".review li").get_by_text("Show").click()
        assert re.match(r"Channel 9: .* ms, but the model has", page.inner_text(".review output"))
        page.click("[name=remove]")
        assert red_pixels() < marked and "the model has" not in page.inner_text(".review output")
