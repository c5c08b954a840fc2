"""Made-up files, for what the formats allow and the real samples do not show."""

import eccodes
import numpy as np
import pytest
import xarray as xr

import sondekit as sk
from sondekit.io.inputs import open_inputs

G, RD = 9.80665, 287.04
HEIGHTS, KELVINS = [[500, 1500, 3000], [400, 1400, np.nan]], [[280, 275, 265], [281, 276, np.nan]]


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "file").write_text(text)
        return sk.read_soundings(tmp_path / "file", **options)

    return read


def cf(dims, heights, kelvins, **others):
    return xr.Dataset(
        {
            "a": (dims, heights, {"standard_name": "altitude", "units": "m"}),
            "b": (dims, kelvins, {"standard_name": "air_temperature", "units": "K"}),
            "t0": ("cast", [0, 12], {"standard_name": "time", "units": "hours since 2024-01-15"}),
            "y0": ("cast", [46.0, 47.0], {"standard_name": "latitude", "units": "degrees_north"}),
            "x0": ("cast", [7.0, 8.0], {"standard_name": "longitude", "units": "degrees_east"}),
            "id": ("cast", [1, 2], {"cf_role": "profile_id"}),
            **others,
        },
        attrs={"featureType": "profile"},
    )


FLAT = np.ravel(HEIGHTS)[:5], np.ravel(KELVINS)[:5]
MIXED = [3, 0, 1, 4, 2]
LAYOUTS = {
    "rectangular": cf(("cast", "z"), HEIGHTS, KELVINS),
    "turned": cf(("z", "cast"), np.transpose(HEIGHTS), np.transpose(KELVINS)),
    "contiguous": cf("obs", *FLAT, n=("cast", [3, 2], {"sample_dimension": "obs"})),
    "indexed": cf(
        "obs", *(a[MIXED] for a in FLAT), n=("obs", [1, 0, 0, 1, 0], {"instance_dimension": "cast"})
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_cfs_sets_of_profiles(tmp_path, layout):
    LAYOUTS[layout].to_netcdf(tmp_path / "a.nc")
    found = open_inputs([tmp_path / "a.nc"])
    np.testing.assert_array_equal(found.height, HEIGHTS)
    np.testing.assert_array_equal(found.temperature, KELVINS)
    assert (found.time.dt.hour.values.tolist(), found.latitude[1]) == ([0, 12], 47)


def test_cfs_flags_and_a_variable_that_only_the_user_knows(tmp_path):
    meanings = {"flag_values": [0, 1, 2], "flag_meanings": "good suspect bad"}
    dims = ("cast", "z")
    file = cf(dims, HEIGHTS, KELVINS, flag=(dims, [[0, 2, 1], [0, 0, 0]], meanings))
    file.b.attrs["ancillary_variables"] = "flag"
    file.assign(wet=(dims, np.full((2, 3), 50), {"units": "%"})).to_netcdf(tmp_path / "a.nc")
    with pytest.warns(sk.DataWarning, match=r"unread: 'wet'.*bad \(temperature 1\).*doubtful"):
        found = sk.read_soundings(tmp_path / "a.nc")
    np.testing.assert_array_equal(found.temperature[0], [280, np.nan, 265])
    named = sk.read_soundings(tmp_path / "a.nc", columns={"wet": "relative_humidity"})
    assert named.relative_humidity[0, 0] == 50


def test_a_grid_is_no_sounding(tmp_path):
    sk.examples.make_wrf(tmp_path / "wrfout", shape=(4, 5), levels=6, times=1)
    with pytest.raises(sk.InputError, match=r"no sounding.*open_wrf"):
        sk.read_soundings(tmp_path / "wrfout")


@pytest.mark.parametrize("compressed", [0, 1])
def test_bufr_with_two_reports_in_one_message(tmp_path, compressed):
    handle = eccodes.codes_bufr_new_from_samples("BUFR4")
    typical = {"typicalYear": 2024, "typicalMonth": 1, "typicalDay": 15, "typicalHour": 12}
    settings = {"dataCategory": 2, "numberOfSubsets": 2, "compressedData": compressed}
    for key, value in (typical | settings).items():
        eccodes.codes_set(handle, key, value)
    # block, station, ground; then twice pressure and temperature
    eccodes.codes_set_array(handle, "unexpandedDescriptors", [1001, 1002, 7030, *[7004, 12101] * 2])
    station = {"blockNumber": [6, 6], "stationNumber": [610, 720]}
    station["heightOfStationGroundAboveMeanSeaLevel"] = [490.0, 482.0]
    aloft = {"pressure": [[96e3, 85e3], [95e3, 70e3]], "airTemperature": [[270.0, 265], [271, 260]]}
    for key, values in station.items():
        eccodes.codes_set_array(handle, key, values)
    for key, values in aloft.items():
        parts = {f"#{n + 1}#{key}": v for n, v in enumerate(np.transpose(values))}
        for name, part in (parts if compressed else {key: np.ravel(values)}).items():
            eccodes.codes_set_array(handle, name, part)
    eccodes.codes_set(handle, "pack", 1)
    (tmp_path / "a").write_bytes(eccodes.codes_get_message(handle))
    eccodes.codes_release(handle)
    found = sk.read_soundings(tmp_path / "a")
    assert found.station.values.tolist() == ["06610", "06720"]
    np.testing.assert_allclose(found.pressure, aloft["pressure"])
    np.testing.assert_allclose(found.temperature, aloft["airTemperature"])
    np.testing.assert_allclose(found.height[:, 0], [490, 482])


def test_bufr_names_a_station_by_its_wigos_identifier(tmp_path):
    handle = eccodes.codes_bufr_new_from_samples("BUFR4")
    eccodes.codes_set_key_vals(handle, {"dataCategory": 2, "masterTablesVersionNumber": 31})
    eccodes.codes_set_array(handle, "unexpandedDescriptors", [301150, 7030, *[7004, 12101] * 2])
    identifier = {"IdentifierSeries": 0, "IssuerOfIdentifier": 756, "IssueNumber": 0}
    for key, value in (identifier | {"LocalIdentifierCharacter": "SITE1"}).items():
        eccodes.codes_set(handle, f"wigos{key}", value)
    eccodes.codes_set_array(handle, "pressure", [96e3, 85e3])
    eccodes.codes_set_array(handle, "airTemperature", [270.0, 265])
    eccodes.codes_set(handle, "pack", 1)
    (tmp_path / "a").write_bytes(eccodes.codes_get_message(handle))
    eccodes.codes_release(handle)
    assert sk.read_soundings(tmp_path / "a").station.values.tolist() == ["0-756-0-SITE1"]


def test_an_idealized_sounding_is_hydrostatic(read):
    """Dry air of one potential temperature cools by g / cp."""
    rows = "".join(f"{z} 300 0 5 -5\n" for z in (1000, 3000))
    found = read(f"1000.0 300.0 0.0\n{rows}", elevation=200).squeeze()
    kelvins = 300 - G / (3.5 * RD) * np.array([0, 1000, 3000])
    np.testing.assert_allclose(found.height, [200, 1200, 3200])
    np.testing.assert_allclose(found.temperature, kelvins)
    np.testing.assert_allclose(found.pressure, 1e5 * (kelvins / 300) ** 3.5)


def test_a_dropsonde_in_eols_text_lands_where_it_ends(read):
    found = read(
        "Data Type/Direction: AVAPS SOUNDING DATA, Channel 1/Descending\n"
        "Launch Location (lon,lat,alt): 60 00.00'W -60.0, 20 00.00'N 20.0, 3000.0\n"
        "UTC Launch Time (y,m,d,h,m,s): 2024, 01, 15, 12:00:00\n"
        "Time -- UTC -- Press Temp GeoPoAlt Lon Lat\n sec hh mm ss mb C m deg deg\n"
        "---- -- -- -- ----- ---- ---- ---- ----\n"
        "0 12 0 0 700 10 3100 -60.0 20.0\n150 12 2 30 999 25 -999 -60.1 20.1\n"
    ).squeeze()
    assert (found.pressure[0], found.latitude, found.height[1]) == (99900, 20.1, 3100)
    assert found.height[0] == pytest.approx(3100 - RD / G * 290.65 * np.log(999 / 700))


def test_gsd_with_two_hours_and_an_eastern_longitude(read):
    hour = (
        "GFS analysis valid for grid point 0.0 nm / 360 deg from 46.5,7.5:\n"
        "GFS        {}      15      Jan    2024\n"
        "      1  23062  99999  46.50  -7.50  99999  99999\n"
        "      2  99999  99999  99999      6  99999  99999\n"
        "      3           46.5,7.5              12     kt\n"
        "      9  10000    120     50     10    270     10\n"
        "      4   9250    750     10    -20    270     20\n\n"
    )
    found = read(hour.format(12) + hour.format(15))
    assert (found.time.dt.hour.values.tolist(), found.longitude[0]) == ([12, 15], 7.5)


IGRA = "#AUM00011035 1990 01 02 {} {}    1 ncdc-gts           482333   163500\n"
IGRA_ROW = "21 -9999  99000   200   120 -9999    45   270    50\n"


def test_igras_unknown_hour_is_no_midnight(read, tmp_path):
    with pytest.warns(sk.DataWarning, match="the hour of 1 is unknown"):
        found = read("".join(IGRA.format(99, clock) + IGRA_ROW for clock in (9999, 1130)))
    np.testing.assert_array_equal(found.time, np.array(["NaT", "1990-01-02T11:30"], "M8[ns]"))
    assert found.nominal_date[0] == np.datetime64("1990-01-02")
    sk.save(found, tmp_path / "saved.csv")
    np.testing.assert_array_equal(sk.read_soundings(tmp_path / "saved.csv").time, found.time)
    sk.save(found, tmp_path / "saved.nc")
    np.testing.assert_array_equal(sk.open_model(tmp_path / "saved.nc").time, found.time)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("TTAA 65121 06610 99960 03156 09004 00150 ///// /////\n85460 01458 27010=", "TEMP"),
        ("#USM00070026 2014 09 10 00 2304  120   721" + "-99999" * 19 + "\n 102095 15", "derived"),
        (" CTD\n RASS    rev 5.1\n 34.66 -87.35 187\n 22 07 06 00 00 01 0\n", "RASS"),
    ],
)
def test_a_known_format_that_is_not_read_is_refused_by_its_name(read, text, name):
    with pytest.raises(sk.InputError, match=f"{name}.* not read"):
        read(text)


def test_commands_pad_a_chunk_at_a_time_and_get_the_same(tmp_path):
    (tmp_path / "many").write_text((IGRA.format(12, 9999) + IGRA_ROW) * 700)
    rows = (f"{200 + z},{280 - z / 100}" for z in range(2000))
    (tmp_path / "long").write_text("\n".join(["z (m),T (K)", *rows]))
    paths = [tmp_path / "many", tmp_path / "long"]
    lazy = open_inputs(paths)
    assert len(lazy.chunksizes["sounding"]) > 4
    xr.testing.assert_identical(lazy.compute(), sk.read_soundings(paths))


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (
            "   PRES   HGHT   TEMP   DWPT   MIXR   THTA   OZON\n"
            "  919.0    874   -0.1   -0.2   4.12  279.7    2.5\n",
            "OZON",
        ),
        (
            " CTD\n WINDS rev 5.1\n 34.66 -87.35 187\n 21 05 05 15 00 01 0\n 24 3 1\n"
            " HT SPD DIR SNR TEMP\n 0.151 2.5 307 8 12.5\n",
            "TEMP",
        ),
    ],
)
def test_archives_name_their_unread_weather_too(read, text, name):
    with pytest.warns(sk.DataWarning, match=rf"left unread: '{name}'\.$"):
        read(text)
