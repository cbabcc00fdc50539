"""Damaged inputs that fuzzing found. Each gives an InputError, and not a traceback or a crash."""

import gzip
import io
import zipfile

import numpy as np
import openpyxl
import pytest
from helpers import HEADER, from_file, pick_rows
from scipy import sparse

import ttinv
from ttinv.config.loading import load_runs
from ttinv.survey.formats.matrix import read_matrix

DIGITS = "9" * 5000


def saved(save):
    save(stream := io.BytesIO())
    return stream.getvalue()


def with_member_changed(archive, member, old, new):
    def save(stream):
        with zipfile.ZipFile(io.BytesIO(archive)) as source, zipfile.ZipFile(stream, "w") as copy:
            assert old in source.read(member)
            for name in source.namelist():
                content = source.read(name)
                copy.writestr(name, content.replace(old, new, 1) if name == member else content)

    return saved(save)


def workbook():
    book = openpyxl.Workbook()
    for row in [HEADER, *pick_rows()[:4].tolist()]:
        book.active.append(row)
    return saved(book.save)


@pytest.mark.parametrize(
    "text",
    [
        '" 0 3.0\n" 3 2.0\n',
        "lat1,lon1,lat2,lon2,v_5s,v_10s\n44,a,b,c,3,3\n45,a,b,c,3,3\n".replace("lon2", "'"),
        f"{DIGITS}\n#x y\n0 0\n1\n#s g t\n1 1 1\n",
        f"title\n{DIGITS}\nsx\nrx\n1 2\n",
    ],
    ids=["quotes", "text positions", "sensor count", "Geo-EAS count"],
)
def test_a_damaged_pick_file(write, text):
    with pytest.raises(ttinv.InputError, match=r"picks\.csv"):
        ttinv.read_survey(from_file(write(text)))


def test_an_empty_file_of_a_stated_format(write):
    with pytest.raises(ttinv.InputError, match="expected sensors, picks"):
        ttinv.read_survey(from_file(write(""), {"format": "unified"}))


def test_an_infinite_depth_is_no_position(write):
    path = write("sx,selev,sdepth,rx,relev,t\n0,9,1,4,9,0.01\n0,9,inf,8,9,0.02\n")
    survey = ttinv.read_survey(from_file(path, {"coordinates": "elevation"}))
    assert survey.set_aside.reason.tolist() == ["no position"]


SHEET = "xl/worksheets/sheet1.xml"


@pytest.mark.parametrize(
    "damage",
    [
        lambda book: book.replace(b"PK\x01\x02", b"PK\x01\x03"),
        lambda book: with_member_changed(book, SHEET, b'<c r="A2"', b'<c s="99" r="A2"'),
        lambda book: with_member_changed(book, SHEET, b'left="0.75"', b'left="x"'),
        lambda book: with_member_changed(book, SHEET, b'<row r="5"', b'<row r="99999999999"'),
    ],
    ids=["directory", "style", "margin", "row number"],
)
def test_a_damaged_workbook(tmp_path, damage):
    (path := tmp_path / "picks.xlsx").write_bytes(damage(workbook()))
    with pytest.raises(ttinv.InputError, match="not a readable xlsx"):
        ttinv.read_survey(from_file(path))


MARKET = b"%%MatrixMarket matrix "
DENSE = saved(lambda stream: np.save(stream, np.eye(2)))
SPARSE = saved(lambda stream: sparse.save_npz(stream, sparse.csr_array(np.eye(2))))
MATRICES = {
    "no rows": MARKET + b"array real general\n0 2\n1\n2\n",
    "too many rows": MARKET + b"array real general\n999999999999999999999 2\n1\n2\n",
    "too many sparse rows": MARKET + b"coordinate real general\n99999999999 2 1\n1 1 1\n",
    "too many entries": MARKET + b"coordinate real general\n2 2 99999999999\n1 1 1\n",
    "symmetric but not square": MARKET + b"array real symmetric\n1 3\n1\n2\n3\n",
    "gzip": gzip.compress(MARKET)[:10] + b"\xff" * 20,
    "header": DENSE.replace(b"), }", b",   "),
    "shape": DENSE.replace(b"(2, 2), }" + b" " * 11, b"(999999999999, 2), }"),
    "text": saved(lambda stream: np.save(stream, np.array([["a"]]))),
    "complex": saved(lambda stream: np.save(stream, 1j * np.eye(2))),
    "directory": SPARSE.replace(b"PK\x01\x02", b"PK\x01\x03"),
    "empty archive": saved(np.savez),
    "no array": with_member_changed(SPARSE, "format.npy", b"NUMPY", b"LUMPY"),
    "index": with_member_changed(SPARSE, "indices.npy", b"\x01\0\0\0", b"\x09\0\0\0"),
}


@pytest.mark.parametrize("name", MATRICES)
def test_a_damaged_matrix(tmp_path, name):
    (path := tmp_path / "G.bin").write_bytes(MATRICES[name])
    with pytest.raises(ttinv.InputError, match=r"G\.bin"):
        read_matrix(path)


@pytest.mark.parametrize(
    "value",
    [
        '"\\U99999999"',
        "!!timestamp 2024-13-01",
        "!!int x",
        "!!int ",
        "!!bool ",
        "!!set {a}",
        DIGITS,
    ],
    ids=lambda value: value[:12],
)
def test_a_damaged_config(write, value):
    with pytest.raises(ttinv.InputError, match="not valid YAML"):
        load_runs(write(f"data: {{picks: a}}\nsweep:\n  solver.beta:\n  - {value}\n", "study.yaml"))
