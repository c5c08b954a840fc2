"""Real files from instruments and field campaigns, against the values that stand in them."""

import gzip

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sondekit as sk

KNOT, NAN = 1852 / 3600, np.nan
# height, hPa, Celsius, direction, m/s, latitude, longitude, time
SURFACES = {
    "aspen_dropsonde.nc": (0, 1012.88, 27.15, NAN, NAN, 2.685, -31.643, "2024-08-18T14:36:14"),
    "eurec4a.nc": (24.9, 1011.72, 26.10, 119, 1.6, 13.163, -59.429, "2020-01-26T22:44:54"),
    "gruan_payerne.nc": (486.8, 970.0, 11.63, 53, 1.66, 46.813, 6.943, "2017-10-24T12"),
    "pecan.eol": (1110.44, 891.5, 22.9, 124, 4.2, 38.451, -101.752, "2015-07-04T03:01:10"),
    "gault.cls": (132, 1005.6, 3.8, 203, 1.2, 45.535, -73.149, "2022-02-03T01"),
    "gault_imet.txt": (NAN, 1005.65, 3.8, 203, 1.2, 45.535, -73.149, "NaT"),
    "albany_imet.txt": (38, 1001.99, 2, 225, 7, 44.955, -73.388, "2022-02-10T12:01:47"),
    "vaisala_mw41_edt.txt": (1608.2, 845.6, 0, 163, 10, 40.588, -105.148, "2020-02-18T22:19:51"),
    "vaisala_mw41.csv": (391, 949.6, 28.2, 163, 6.6, 34.507, -99.333, "2019-05-20T21:43:54"),
    "SA2024081600_1.cor": (-8, 1002.1, 25.1, 0, 0, 16.732, -22.935, "2024-08-16T00"),
    "graz_gts.bin": (338, 965.1, 2.4, 330, 6.2, 46.994, 15.447, "2021-04-06T02"),
    "temp_small.bufr": (26, 1003, -14.85, NAN, NAN, 58.47, -78.08, "2008-12-08T12"),
    "rap_oun.buf": (350, 972.6, 6.44, 152.6, 3.04, 35.23, -97.47, "2018-12-19T04"),
    "gsd_radiosonde.txt": (137, 997, 16, 355, 3 * KNOT, 32.85, -117.12, "2023-06-30T12"),
    "gsd_gfs.txt": (29, 1000, 1.5, 72, 9 * KNOT, 42, -88, "2023-02-23T00"),
    "input_sounding": (0, 963, 306.7079 * 0.963 ** (2 / 7) - 273.15, NAN, NAN, NAN, NAN, "NaT"),
    "../faults/graw.txt": (874, 919, -0.1, 240, 1.5, 43.56, -116.21, "NaT"),
    "../faults/windsond.csv": (NAN, 909, 1.2, 218, 2.06, 43.56, -116.21, "2010-12-09T11:06"),
}
COUNTS = {"temp_small.bufr": 7, "rap_oun.buf": 22}
MODELS = ("rap_oun.buf", "gsd_gfs.txt", "input_sounding")


@pytest.fixture
def field(data):
    return data / "field-soundings"


def with_wind(soundings):
    return sk.derive(soundings, "wind_speed", "wind_direction")


@pytest.mark.parametrize("name", SURFACES)
def test_the_surface_the_place_and_the_time(field, name):
    *values, latitude, longitude, time = SURFACES[name]
    found = with_wind(sk.read_soundings(field / name))
    surface = found.isel(sounding=0, level=0)
    ours = [surface.get("height", NAN), surface.pressure / 100, surface.temperature - 273.15]
    np.testing.assert_allclose(
        [*ours, surface.wind_direction, surface.wind_speed], values, atol=0.05
    )
    np.testing.assert_allclose(
        [surface.latitude, surface.longitude], [latitude, longitude], atol=1e-3
    )
    np.testing.assert_array_equal(surface.time, np.datetime64(time, "ns"))
    assert found.sizes["sounding"] == COUNTS.get(name, 1)
    assert found.profile_kind == ("model" if name in MODELS else "sonde")


@pytest.mark.parametrize("name", [n for n in SURFACES if not n.endswith((".nc", ".bin", ".bufr"))])
def test_the_way_a_file_was_saved_changes_nothing(field, tmp_path, name):
    raw = (field / name).read_bytes()
    text = raw.decode("utf-8" if "graw" in name else "cp1252").replace("\r", "")
    text = text if "buf" in name else "\n".join(text.split("\n")[:300]) + "\n"
    path = tmp_path / (field / name).name
    path.write_text(text, encoding="utf-8")
    expected = sk.read_soundings(path)
    for form in (
        gzip.compress(text.encode()),
        text.replace("\n", "\r\n").encode("utf-16"),
        text.replace("\n", "\n\n").encode("utf-8-sig"),
        f"Flights of the winter\n\n{text}".encode("cp1252"),
    ):
        path.write_bytes(form)
        xr.testing.assert_identical(sk.read_soundings(path), expected)


def test_humidity_that_is_stored_as_a_fraction(field):
    found = sk.read_soundings([field / "eurec4a.nc", field / "gruan_payerne.nc"])
    np.testing.assert_allclose(found.relative_humidity[:, 0], [74, 64.2], atol=0.05)
    assert found.station.values.tolist() == ["BCO", "PAY"]


def test_a_dropsonde_keeps_its_wind(field):
    found = sk.to_levels(sk.read_soundings(field / "aspen_dropsonde.nc"), height=500)
    assert (found.u.item(), found.v.item()) == pytest.approx((-2.66, 10.35), abs=0.02)


def test_the_gault_flight_agrees_between_its_two_formats(field):
    both = sk.read_soundings([field / "gault.cls", field / "gault_imet.txt"], elevation=132)
    levels = sk.to_levels(both, height="132, 300:17000:100 m")
    # CLASS rounds to tenths, and the levels that its rounded pressures repeat are merged.
    limits = {"pressure": 10, "temperature": 0.11, "relative_humidity": 1, "u": 0.15, "v": 0.15}
    for name, limit in limits.items():
        np.testing.assert_allclose(*levels[name], atol=limit, equal_nan=False)


def test_releases_that_differ_from_the_nominal_time(field):
    names = ("SA2024081600_1.cor", "gsd_radiosonde.txt", "graz_gts.bin", "gruan_payerne.nc")
    found = [str(sk.read_soundings(field / name).release_time.values[0])[:19] for name in names]
    # Meteomodem's 081104 counts seconds: the column goes on past 081159, to 081160.
    assert found == [
        "2024-08-15T22:31:44", "2023-06-30T11:02:00", "2021-04-06T02:28:23", "2017-10-24T11:06:04"
    ]  # fmt: skip


def test_bufkit_stands_on_its_surface_table(field, tmp_path):
    lowest = with_wind(sk.read_soundings(field / "rap_oun.buf")).isel(sounding=0, level=1)
    ours = [
        lowest[n] for n in ("height", "pressure", "temperature", "wind_direction", "wind_speed")
    ]
    np.testing.assert_allclose(ours, [358.46, 97160, 280.29, 147.26, 6.47 * KNOT])
    (tmp_path / "cut").write_text((field / "rap_oun.buf").read_text().partition("STN YYMMDD")[0])
    with pytest.warns(sk.DataWarning, match="the lowest level stands for it"):
        assert sk.read_soundings(tmp_path / "cut").height[0, 0] == 358.46


def test_windsond_has_no_surface(data):
    with pytest.raises(sk.InputError, match=r"no surface.*elevation="):
        sk.extrapolate(sk.read_soundings(data / "faults/windsond.csv"), 600)
    placed = sk.read_soundings(data / "faults/windsond.csv", elevation=874)
    np.testing.assert_allclose(placed.height[0, :2], [874, 962])
    with pytest.warns(sk.DataWarning, match="no surface in 1 of 1"):
        assert sk.extrapolate(placed, 600).temperature.isnull().all()


def test_none_leaves_a_column_out(data):
    path = data / "faults/graw.txt"
    xr.testing.assert_identical(
        sk.read_soundings(path, columns={"Elevation [°]": None}), sk.read_soundings(path)
    )
    assert "u" not in sk.read_soundings(path, columns={"Ws": None, "Wd [°]": None})


def test_siphons_dataframe(data):
    frame = pd.read_csv(data / "faults/siphon.csv", index_col=0, parse_dates=["time"])
    given = sk.read_soundings(frame, columns={"temperature": "C", "dewpoint": "C", "speed": "kt"})
    frame.__dict__["units"] = dict.fromkeys(("speed", "u_wind", "v_wind"), "knot") | {
        "pressure": "hPa", "height": "meter", "temperature": "degC", "dewpoint": "degC",
        "direction": "degrees", "station": None, "latitude": "degrees", "elevation": "meter",
    }  # fmt: skip
    found = sk.read_soundings(frame)
    xr.testing.assert_allclose(found, given)
    surface = with_wind(found).isel(sounding=0, level=0)
    assert (surface.station, surface.station_number, surface.height) == ("BOI", "72681", 874)
    assert (surface.temperature, surface.wind_speed) == pytest.approx((273.05, 3 * KNOT))


@pytest.mark.parametrize(
    ("name", "unread"),
    [
        ("vaisala_mw41_edt.txt", "'GpsHeightMSL'"),
        ("vaisala_mw41.csv", "'RawPTU Humidity1'"),
        ("aspen_dropsonde.nc", "'w_wind', 'gpsalt'"),
        ("pecan.eol", "'GPSAlt'"),
        ("rap_oun.buf", "'OMEG'"),
        ("SA2024081600_1.cor", "'VE', 'VN'"),
    ],
)
def test_weather_that_is_left_unread_is_named(field, name, unread):
    with pytest.warns(sk.DataWarning, match=f"left unread: .*{unread}"):
        sk.read_soundings(field / name)


def test_bufr_with_a_message_cut_short(field, tmp_path):
    (tmp_path / "cut").write_bytes((field / "temp_small.bufr").read_bytes()[:-100])
    with pytest.warns(sk.DataWarning, match="message 7: it is cut short"):
        assert sk.read_soundings(tmp_path / "cut").sizes["sounding"] == 6


def test_the_profilers_flags(data, tmp_path):
    text = (data / "soundings/ctd21125.15w").read_text()
    (tmp_path / "a").write_text(text.replace("2.5      307        0", "2.5      307        8", 1))
    with pytest.warns(sk.DataWarning, match=r"flags as bad \(wind 1\).*doubtful \(wind 34\)"):
        found = sk.read_soundings(tmp_path / "a")
    assert found.u[0, :3].isnull().values.tolist() == [True, True, False]


@pytest.mark.parametrize(("flag", "is_kept"), [(4, False), (8, True)])
def test_arms_flags(data, tmp_path, flag, is_kept):
    path = data / "soundings/sgpsondewnpnC1.b1.20190101.053200.cdf"
    arm = xr.load_dataset(path, decode_cf=False)
    arm.tdry[5], arm.qc_tdry[5] = 55, flag
    arm.to_netcdf(tmp_path / "a.nc")
    with pytest.warns(sk.DataWarning, match="doubtful" if is_kept else r"bad \(temperature 1\)"):
        found = sk.read_soundings(tmp_path / "a.nc", format="arm")
    assert (found.temperature.max() > 320) == is_kept


def test_class_flags(field):
    with pytest.warns(sk.DataWarning, match=r"bad \(pressure 8, temperature 3"):
        found = sk.read_soundings(field / "gault.cls")
    assert found.temperature.isnull().sum() == 3


def test_an_fsl_file_that_is_cut_short(data, tmp_path):
    lines = (data / "soundings/FGZ_NOAA_2016062100").read_text().splitlines()
    (tmp_path / "cut").write_text("\n".join(lines[:50]))
    with pytest.raises(sk.InputError, match="line 3: it promises 133 lines, but 50"):
        sk.read_soundings(tmp_path / "cut")
