"""The real sounding files, and the cleaning that all formats share."""

import bz2
import gzip
import zipfile

import numpy as np
import pytest
import xarray as xr

import sondekit as sk

G, RD, KNOT = 9.80665, 287.04, 1852 / 3600
TEXT_FILES = [
    "14061619.OAX",
    "BOI_2010120912_classic.html",
    "BOI_2010120912_new.csv",
    "FGZ_NOAA_2016062100",
    "TOP_2015121500",
    "TOP_2015121500_3h_0p50",
    "ctd21125.15w",
    "USM00070026-data.txt.zip",
]


def content(data, name):
    path = data / "soundings" / name
    if path.suffix != ".zip":
        return path.read_bytes()
    with zipfile.ZipFile(path) as archive:
        return archive.read(archive.namelist()[0])


@pytest.mark.parametrize(
    ("name", "height", "pressure", "temperature", "time", "station"),
    [
        ("BOI_2010120912_classic.html", 874, 919.0, -0.1, "2010-12-09T12", "BOI"),
        ("BOI_2010120912_new.csv", 874, 919.0, -0.1, "2010-12-09T11:06", ""),
        ("82244_2012010100_classic.html", 56.1, 1002.0, 29.0, "2012-01-01T00", "82244"),
        ("82244_2012010100_new.csv", 56.1, 1002.0, 29.0, "2011-12-31T23:32", ""),
        ("DTX_2016010112.txt", 329, 978.0, -4.3, "2016-01-01T12", "DTX"),
        ("TOP_2015121500", 270, 974.0, 5.0, "2015-12-15T00", "TOP"),
        ("TOP_2015121500_3h_0p50", 269.77, 974.14, 4.24, "2015-12-15T00", ""),
        ("FGZ_NOAA_2016062100", 2179, 789.0, 34.0, "2016-06-21T00", "FGZ"),
        ("USM00070026-data.txt.zip", 12, 1009.8, 0.0, "2010-06-01T00", "USM00070026"),
        ("14061619.OAX", 350, 965.0, 27.8, "2014-06-16T19", "OAX"),
        ("sgpsondewnpnC1.b1.20190101.053200.cdf", 314.8, 986.99, -3.3, "2019-01-01T05:32", "sgpC1"),
    ],
)
def test_real_files(data, name, height, pressure, temperature, time, station):
    soundings = sk.read_soundings(data / "soundings" / name)
    surface = soundings.isel(sounding=0, level=0)
    assert surface.height == pytest.approx(height, abs=0.05)
    assert surface.pressure / 100 == pytest.approx(pressure)
    assert surface.temperature - 273.15 == pytest.approx(temperature, abs=1e-4)
    assert (surface.time, surface.station) == (np.datetime64(time), station)
    assert surface.latitude.isnull() == name.startswith(("82244", "DTX", "1406"))
    assert soundings.profile_kind == ("model" if "3h" in name else "sonde")
    assert not (soundings.height.diff("level") <= 0).any()
    assert not (soundings.pressure.diff("level") >= 0).any()


def test_the_two_boise_files_agree(data):
    both = sk.read_soundings(data / "soundings/BOI*")
    assert both.station_number[0] == "72681"
    assert both.release_time[1] == np.datetime64("2010-12-09T11:06")
    wind = sk.derive(both, "wind_speed", "wind_direction").isel(sounding=0, level=0)
    assert (wind.wind_direction, wind.wind_speed) == pytest.approx((240, 3 * KNOT))
    levels = sk.to_levels(both, pressure="919, 850:100:50 hPa")
    for name, tolerance in {"height": 1, "temperature": 0.11, "u": 0.3, "v": 0.3}.items():
        np.testing.assert_allclose(*levels[name], atol=tolerance)
    np.testing.assert_allclose(*levels.relative_humidity[:, :5], atol=1)


def test_igra_and_the_profiler(data):
    with pytest.warns(sk.DataWarning, match="left out 1 .*line 318.*147 rows, but 0") as caught:
        cut = sk.read_soundings(data / "soundings/USM00070026-data.txt.zip")
    assert (cut.sizes["sounding"], len(caught)) == (2, 1)
    assert cut.release_time[0] == np.datetime64("2010-05-31T23:03")
    profiler = sk.derive(sk.read_soundings(data / "soundings/ctd21125.15w"), "wind_direction")
    assert profiler.mode.values.tolist() == [1, 2] * 4
    np.testing.assert_allclose(profiler.height[0, :2], [187, 338])
    np.testing.assert_allclose(profiler.wind_direction[0, :2], [np.nan, 307])
    with pytest.raises(sk.InputError, match="error page"):
        sk.read_soundings(data / "soundings/no_data_classic.html")


def test_all_vienna_soundings_extrapolate_at_once(data):
    with pytest.warns(sk.DataWarning, match="no surface row in 3.*heights in 321 soundings"):
        vienna = sk.read_soundings(data / "soundings/AUM00011035-data.txt.gz")
    assert abs(vienna.height[:, 0] - 200).max() < 6  # the station is at 200 m
    lowered = sk.extrapolate(vienna, 0)
    assert lowered.sizes["sounding"] == 321
    assert (lowered.branch > 1).all()
    assert lowered.pressure[:, 0].notnull().all()


def test_the_one_second_sounding_is_no_noisier_than_its_thinned_self(data):
    dense = sk.read_soundings(data / "soundings/sgpsondewnpnC1.b1.20190101.053200.cdf").squeeze()
    thinned = dense.isel(level=np.unique(np.searchsorted(dense.height, np.arange(314, 9000, 50))))
    one, other = (sk.extrapolate(s, 114.8).temperature[0] for s in (dense, thinned))
    assert abs(one - other) < 1


@pytest.mark.parametrize("name", TEXT_FILES)
def test_packing_encoding_and_line_ends_change_nothing(data, tmp_path, name):
    raw, expected = content(data, name), sk.read_soundings(data / "soundings" / name)
    text = raw.decode().replace("\r", "")
    forms = [
        gzip.compress(raw),
        bz2.compress(raw),
        text.replace("\n", "\r\n").encode("utf-8-sig"),
        text.replace("\n", "\r").encode("utf-16"),
        text.replace("\n", "\n\n").encode("utf-16-be"),
        f"Soundings from Zürich\n{text}".encode("cp1252"),
    ]
    for form in forms:
        (tmp_path / "file").write_bytes(form)
        xr.testing.assert_identical(sk.read_soundings(tmp_path / "file"), expected)


@pytest.mark.parametrize(
    ("name", "line"),
    [("14061619.OAX", 12), ("TOP_2015121500", 12), ("FGZ_NOAA_2016062100", 12),
     ("TOP_2015121500_3h_0p50", 12), ("ctd21125.15w", 14), ("USM00070026-data.txt.zip", 12)],
)  # fmt: skip
def test_a_bad_line_is_named_and_costs_no_other_sounding(data, tmp_path, name, line):
    lines = content(data, name).decode().splitlines()
    broken = [*lines[: line - 1], lines[line - 1][:11] + "x?" + lines[line - 1][13:], *lines[line:]]
    (tmp_path / "both.txt").write_text("\n".join(broken + lines))
    with pytest.warns(sk.DataWarning, match=rf"both\.txt: .*line {line}:"):
        found = sk.read_soundings(tmp_path / "both.txt")
    assert (
        found.sizes["sounding"]
        == 2 * sk.read_soundings(data / "soundings" / name).sizes["sounding"] - 1
    )


def test_a_bad_file_among_many_is_reported(data, tmp_path):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for name in ("DTX_2016010112.txt", "no_data_classic.html", "14061619.OAX"):
            archive.write(data / "soundings" / name, name)
    (tmp_path / "cut.gz").write_bytes(gzip.compress(content(data, "TOP_2015121500"))[:900])
    with pytest.warns(sk.DataWarning) as caught:
        assert sk.read_soundings(tmp_path).station.values.tolist() == ["OAX", "DTX"]
    assert sum("file is left out" in str(warning.message) for warning in caught) == 2


def test_the_older_fsl_variant_and_wyomings_metres_a_second(tmp_path):
    (tmp_path / "old").write_text(
        "    254     12      3      MAR    1995\n"
        "      1  99999  94610  31.93S115.97E    20  32767\n"
        "      2  32767  32767  32767      6  32767      3\n"
        "      3          YPPH                32767     ms\n"
        "      9   1012     20    215    100    270     55\n"
        "      4    850  32767    120  32767  32767  32767\n"
    )
    old = sk.read_soundings(tmp_path / "old").squeeze()
    assert (old.pressure[0], old.u[0], old.latitude, old.longitude) == (101200, 5.5, -31.93, 115.97)
    (tmp_path / "new").write_text(
        "   PRES   HGHT   TEMP   DWPT   FRPT   RELH   RELI   MIXR"
        "   DRCT   SPED   THTA   THTE   THTV\n"
        "    hPa      m      C      C      C      %      %   g/kg"
        "    deg    m/s      K      K      K\n"
        "  919.0    874   -0.1                                       270    1.5  279.7\n"
    )
    assert sk.read_soundings(tmp_path / "new").u.item() == 1.5


def read_rows(tmp_path, rows, **options):
    lines = [",".join("" if x is None else str(x) for x in row) for row in rows]
    (tmp_path / "a.csv").write_text("\n".join(["p (hPa),z (m),T (K)", *lines]))
    return sk.read_soundings(tmp_path / "a.csv", **options).isel(sounding=0)


@pytest.mark.parametrize(
    ("pressures", "kept", "note"),
    [
        ([900, 850.0, 850.1, 849.5, 800], [900, 850, 849.5, 800], "dropped 1 small reversal"),
        ([850.0, 850.1, 849.5], [850, 849.5], "dropped 1 small reversal"),
        ([900, 850, 850, 800], [900, 850, 800], "merged 1 repeated level"),
        ([900, 700, 500, 600, 950], [900, 700, 500], "dropped 2 rows of a descent"),
        ([850, 700, 500, 900, 800, 600], [900, 850, 800, 700, 600, 500], "sorted 1 list"),
    ],
)
def test_the_order_of_rows_is_mended(tmp_path, pressures, kept, note):
    with pytest.warns(sk.DataWarning, match=note):
        found = read_rows(tmp_path, [(p, 8000 * np.log(1000 / p), 270) for p in pressures])
    np.testing.assert_allclose(found.pressure / 100, kept)


def test_missing_and_wild_heights_and_pressures_are_computed(tmp_path):
    p = np.array([950, 900, 850, 800, 750, 700, 650])
    z = 500 + RD / G * 270 * np.log(950 / p)
    rows = [[a, b, 270] for a, b in zip(p, z, strict=True)]
    rows[0][1] = rows[6][1] = rows[4][0] = None
    rows[2][1] = 20_000
    with pytest.warns(sk.DataWarning, match="replaced 1 height.*3 heights.*1 pressure"):
        found = read_rows(tmp_path, rows)
    np.testing.assert_allclose(found.height, z)
    np.testing.assert_allclose(found.pressure, 100 * p)
    np.testing.assert_allclose(
        read_rows(tmp_path, [(a, None, 270) for a in p], elevation=500).height, z
    )
