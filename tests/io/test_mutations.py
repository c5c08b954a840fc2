"""However a valid file is damaged, reading it gives a sound result or an InputError."""

import io
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sondekit as sk

pytestmark = pytest.mark.slow

ARCHIVES = """14061619.OAX BOI_2010120912_classic.html BOI_2010120912_new.csv FGZ_NOAA_2016062100
    TOP_2015121500 TOP_2015121500_3h_0p50 ctd21125.15w USM00070026-data.txt.zip
    sgpsondewnpnC1.b1.20190101.053200.cdf"""
FIELD = """SA2024081600_1.cor albany_imet.txt aspen_dropsonde.nc eurec4a.nc gault.cls gault_imet.txt
    graz_gts.bin gruan_payerne.nc gsd_gfs.txt gsd_radiosonde.txt input_sounding pecan.eol
    rap_oun.buf temp_small.bufr vaisala_mw41.csv vaisala_mw41_edt.txt"""
FILES = [
    *(f"soundings/{name}" for name in ARCHIVES.split()),
    *(f"field-soundings/{name}" for name in FIELD.split()),
    "faults/graw.txt",
    "faults/windsond.csv",
]
PIECES = [b"", b" ", b"\n", b"-", b"9", b"0", b".", b",", b"e999", b"#", b"\xff", b"\0", b"nan"]
PIECES += [b'"', b"\t", b":", b"(", b"=", b"/", "²".encode()]
STATIONS = """Stations of the valley
id;name;lat;lon;elevation (m);date;hour;T (°C);RH (%);wind speed (kt);wind direction
06610;Payerne;46°48.7'N;6,94;490;15.01.2024;0;-3,5;81;4;90
06610;Payerne;46°48.7'N;6,94;490;15.01.2024;12;2;64;6;270
06720;Sion;46,22;7,33;482;15.01.2024;0;-6,5;88;0;0
"""
seeds = given(seed=st.integers(0, 10**9))


def mutant(raw, seed, folder, keep_length=False):
    rng, raw = np.random.default_rng(seed), bytearray(raw)
    for _ in range(rng.integers(1, 6)):
        at = rng.integers(rng.choice([min(700, len(raw)), min(2000, len(raw)), len(raw)]) + 1)
        piece = PIECES[rng.integers(len(PIECES))]
        # A binary file that changes its length fails the first check, and reaches no other.
        size = len(piece) if keep_length and seed % 4 else rng.choice([0, 1, 1, 3, 80, 10**6])
        raw[at : at + size] = piece
    (folder / "mutant").write_bytes(raw)
    return folder / "mutant"


def check_soundings(path):
    try:
        found = sk.read_soundings(path)
    except sk.InputError as error:
        assert "mutant" in str(error)
    else:
        assert "height" not in found or not (found.height.diff("level") <= 0).any()
        assert "pressure" not in found or not (found.pressure.diff("level") >= 0).any()


def check_stations(path):
    try:
        with warnings.catch_warnings(record=True, action="always") as said:
            found = sk.read_stations(path)
    except sk.InputError as error:
        assert "mutant" in str(error)
    else:
        assert not (abs(found.latitude) > 90).any()
        assert found.latitude.notnull().all() or any("position" in str(w.message) for w in said)


@pytest.mark.parametrize("name", FILES)
@settings(max_examples=60)
@seeds
def test_soundings(data, tmp_path_factory, name, seed):
    raw = (data / name).read_bytes()
    if name.endswith(".zip"):
        with zipfile.ZipFile(data / name) as archive:
            raw = archive.read(archive.namelist()[0])
    is_binary = name.endswith((".nc", ".cdf", ".bin", ".bufr"))
    if len(raw) > 300_000 and not is_binary:  # Further rows only take longer.
        raw = b"\n".join(raw.split(b"\n")[:80])
    check_soundings(mutant(raw, seed, tmp_path_factory.getbasetemp(), is_binary))


@settings(max_examples=300)
@seeds
def test_stations(tmp_path_factory, seed):
    check_stations(mutant(STATIONS.encode(), seed, tmp_path_factory.getbasetemp()))


@settings(max_examples=60)
@seeds
def test_workbooks(tmp_path_factory, seed):
    """The damage is inside the archive, since its checksums would catch any other."""
    folder, book = tmp_path_factory.getbasetemp(), io.BytesIO()
    table = {"id": "A", "lat": 46, "lon": 7, "time": pd.Timestamp("2024-01-15"), "z (m)": 490}
    pd.DataFrame(table | {"T (K)": [270.5]}).to_excel(book, index=False)
    with zipfile.ZipFile(book) as whole:
        parts = {name: whole.read(name) for name in whole.namelist()}
    name = ["xl/worksheets/sheet1.xml", "xl/workbook.xml", "xl/styles.xml"][seed % 3]
    parts[name] = mutant(parts[name], seed, folder).read_bytes()
    with zipfile.ZipFile(folder / "mutant", "w") as damaged:
        for name, part in parts.items():
            damaged.writestr(name, part)
    check_stations(folder / "mutant")
    check_soundings(folder / "mutant")
