"""The readers of SEG-2, SEG-Y and SU, against the standards' byte positions and against ObsPy."""

import struct
import warnings
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ttinv
from known_ground.recording import Line, write_line, write_seg2
from ttinv.picking.positions import Positions
from ttinv.picking.reading import Record, read_records

LINE = Line(channels=6, shots=(-3.0, 18.0))
SAMPLES = np.random.default_rng(0).normal(size=(6, 64)).astype(np.float32)


def block(size, fields, order=">"):
    """`fields` maps the first byte of each, counted from 1, to its `struct` code and value."""
    data = bytearray(size)
    for first, (code, value) in fields.items():
        struct.pack_into(order + code, data, first - 1, value)
    return bytes(data)


def traces(changes=None, samples=SAMPLES, order=">", kind="f4", channels=range(1, 7)):
    common = {9: ("i", 7), 29: ("h", 1), 71: ("h", -10), 73: ("i", -30), 117: ("H", 250)}
    common[115] = "H", samples.shape[1]
    return b"".join(
        block(240, common | {13: ("i", n), 81: ("i", 30 * n)} | (changes or {}), order)
        + row.astype(order + kind).tobytes()
        for n, row in zip(channels, samples, strict=False)
    )


def segy(body, changes=None, order=">", texts=b""):
    fields = {3217: ("H", 250), 3221: ("H", 64), 3225: ("h", 5), 3255: ("h", 1), 3501: ("B", 1)}
    return b"@" * 3200 + block(3600, fields | (changes or {}), order)[3200:] + texts + body


def read(folder, content, name="line.sgy"):
    (folder / name).write_bytes(content)
    return list(read_records(folder / name))


END_TEXT = "((SEG: EndText))".ljust(3200).encode("cp037")
REVISION_2 = {3501: ("B", 2), 3297: ("i", 0x01020304)}
VALID = {
    "plain": segy(traces()),
    "revision 0": segy(traces(), {3501: ("B", 0), 3505: ("h", 77)}),
    "little-endian": segy(traces(order="<"), REVISION_2, "<"),
    "extended texts": segy(traces(), {3505: ("h", 2)}, texts=b"@" * 3200 + END_TEXT),
    "uncounted texts": segy(traces(), {3505: ("h", -1)}, texts=b"@" * 3200 + END_TEXT),
    "year without day": segy(traces({157: ("h", 2024), 161: ("h", 10)})),
    "count in file header": segy(traces({115: ("H", 0)}), {3503: ("h", 1)}),
    "8-byte floats": segy(traces(kind="f8"), REVISION_2 | {3225: ("h", 6)}),
    "trailer": segy(traces() + END_TEXT, REVISION_2 | {3529: ("i", 1)}),
    **{f"code {code}": segy(traces({29: ("h", code)})) for code in (0, 11, 12, 13, 14, 15, 16, 17)},
}


@pytest.mark.parametrize("name", VALID)
def test_a_valid_segy_file_is_read(tmp_path, name):
    (record,) = read(tmp_path, VALID[name])
    assert_array_equal(record.samples, SAMPLES)
    assert record.interval == 250e-6 and record.delay == 0 and record.seismic.all()
    assert record.source.tolist() == [-3, 0, 0] and not record.notes
    assert_allclose(record.receivers[:, 0], 3 * np.arange(1, 7))


@pytest.mark.parametrize("short", [0, 62, 63])
def test_the_extended_interval_counts(tmp_path, short):
    fields = REVISION_2 | {3217: ("H", short), 3273: ("d", 62.5)}
    (record,) = read(tmp_path, segy(traces({117: ("H", short)}), fields))
    assert record.interval == pytest.approx(62.5e-6, rel=1e-12)


@pytest.mark.parametrize("order", "<>")
def test_an_su_file_whose_counts_fit_both_byte_orders(tmp_path, order):
    samples = np.resize(SAMPLES, (6, 2048))
    (record,) = read(tmp_path, traces({117: ("H", 125)}, samples, order), "a.su")
    assert_array_equal(record.samples, samples)


@pytest.mark.parametrize("numbers", [(-1, -2), (1, 2), (0, 0)])
def test_auxiliary_traces_do_not_renumber_the_channels(tmp_path, numbers):
    (record,) = read(tmp_path, segy(traces({29: ("h", 4)}, channels=numbers) + traces()))
    assert record.channels[record.seismic].tolist() == [1, 2, 3, 4, 5, 6]
    assert_array_equal(record.samples[record.seismic], SAMPLES)
    assert "Auxiliary traces" in record.notes[0]


def test_shots_that_share_a_record_number_are_told_apart(tmp_path):
    records = read(tmp_path, segy(b"".join(traces({73: ("i", x)}) for x in (-30, 90, 90))))
    assert [each.source[0] for each in records] == [-3, 9, 9]
    assert [each.name for each in records] == ["1", "2", "3"] and "share" in records[0].notes[0]


def test_time_counts_from_the_time_break(tmp_path):
    (record,) = read(tmp_path, segy(traces({105: ("h", 3)})))
    assert record.delay == -0.003 and "3 ms after the first sample" in record.notes[0]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (segy(traces(), {3225: ("h", 4)}), "format code 4 in bytes 3225"),
        (segy(traces(), {3505: ("h", 9)}), "bytes 3505 to 3506"),
        (segy(traces({115: ("H", 0)}), {3221: ("H", 0)}), "bytes 115 to 116"),
        (segy(traces({117: ("H", 0)}), {3217: ("H", 0)}), "sample interval of 0"),
    ],
    ids=["format", "texts", "count", "interval"],
)
def test_a_refusal_names_the_field(tmp_path, content, words):
    (error,) = read(tmp_path, content)
    assert words in str(error) and "damaged" not in str(error)


@pytest.mark.parametrize("date", ["03/27/2024", "2024-03-27", "07/AVR/2024", ""])
def test_no_date_blocks_a_record(tmp_path, date):
    write_seg2(tmp_path / "a.dat", LINE, -3.0, SAMPLES, ACQUISITION_DATE=date)
    assert_array_equal(next(read_records(tmp_path / "a.dat")).samples, SAMPLES)


@pytest.mark.parametrize(
    ("sources", "names"), [([3] * 5 + [0], ["a.dat"]), ([3] * 3 + [0] * 3, ["a.dat:1", "a.dat:2"])]
)
def test_a_seg2_file_is_split_only_if_no_source_has_most_traces(tmp_path, sources, names):
    write_seg2(tmp_path / "a.dat", LINE, 3.0, SAMPLES, SOURCE_LOCATION=sources)
    records = list(read_records(tmp_path / "a.dat"))
    assert [each.name for each in records] == names and records[0].source[0] == 3


def placed(folder, length="m", **data):
    config = {"units": {"length": length}, "data": {"records": str(folder)} | data}
    return next(Positions(ttinv.load_config(config)).placed_records(folder / "1.dat"))


@pytest.mark.parametrize(("length", "unit", "metres"), [("ft", "ft", 0.3048), ("km", "m", 1)])
def test_headers_without_a_unit_have_that_of_the_study(tmp_path, length, unit, metres):
    record = placed(write_line(tmp_path, LINE, units="NONE"), length)
    assert record.source[0] == -3 * metres and record.notes[0].endswith(f"read in {unit}")


@pytest.mark.parametrize(("vertical", "elevation"), [("depth", -3), ("elevation", 3)])
def test_the_third_coordinate_follows_the_study(tmp_path, vertical, elevation):
    record = placed(write_line(tmp_path, LINE, SOURCE_LOCATION="1 0 3"), coordinates=vertical)
    assert record.source[2] == elevation and record.notes[0].endswith(f"read as {vertical}")


def test_the_samples_are_those_that_obspy_reads():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        obspy = pytest.importorskip("obspy")
        folder = Path(obspy.__file__).parent / "io"
        files = [*folder.glob("segy/tests/data/*_trace"), *folder.glob("seg2/tests/data/*.seg2")]
        assert len(files) > 5
        for file in files:
            theirs = sorted(each.data.astype(np.float32).tolist() for each in obspy.read(file))
            ours = sorted(row.tolist() for each in read_records(file) for row in each.samples)
            assert_allclose(ours, theirs, rtol=1e-6, atol=1e-30, err_msg=file.name)


@pytest.mark.parametrize("kind", ["seg2", "sgy", "revision 2.sgy", "su"])
def test_a_damaged_record_is_read_or_refused(tmp_path, kind):
    write_seg2(tmp_path / "a.seg2", LINE, -3.0, SAMPLES)
    whole = {
        "seg2": (tmp_path / "a.seg2").read_bytes(),
        "sgy": VALID["plain"],
        "revision 2.sgy": VALID["trailer"],
        "su": traces(order="<"),
    }[kind]
    rng, outcomes = np.random.default_rng(0), set()
    for _ in range(500):
        data = np.frombuffer(whole, np.uint8).copy()
        places = 3200 * ("sgy" in kind) + rng.integers(900, size=rng.integers(1, 12))
        data[places] = rng.choice([0, 1, 127, 128, 255, *rng.integers(256, size=3)], places.size)
        cut = rng.integers(data.size) if rng.random() < 0.2 else None
        for each in read(tmp_path, data[:cut].tobytes(), f"b.{kind}"):
            outcomes.add(type(each))
            if isinstance(each, Record):
                assert np.isfinite(each.samples).all() and 0 < each.interval < 10
                assert np.isfinite(each.delay) and len(set(each.channels)) == len(each.samples)
            else:
                assert f"b.{kind}" in str(each)
    assert outcomes == {Record, ttinv.InputError}
