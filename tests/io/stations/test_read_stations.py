"""Tables of stations, as people save them."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import STATIONS

import sondekit as sk
from sondekit.io.stations import series
from sondekit.io.tables import body

HEADER = "station,latitude,longitude,elevation (m),time,temperature (degC)\n"


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "stations.csv").write_bytes(text.encode(encoding))
        return sk.read_stations(tmp_path / "stations.csv", **options)

    return read


def test_ids_names_places_and_observations(read):
    stations = read(STATIONS)
    assert stations.station.values.tolist() == ["06610", "TOP", "MID"]
    assert stations.station_name.values.tolist() == ["Valley", "Summit", "Slope"]
    assert stations.elevation.values.tolist() == [600, 1900, 1100]
    assert stations.temperature.dims == ("station", "time")
    np.testing.assert_allclose(stations.temperature[2], [271.15, np.nan])
    assert stations.wind_speed.attrs["units"] == "m s-1"


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: "Our network, January\n\n" + text.replace("\n", "\r\n") + "\n,,,\n",
        lambda text: text.replace(",", "\t").replace("2024-01-15", "15.01.2024"),
        lambda text: text.replace("\n", ",x\n").replace("06610", "'06610"),
        lambda text: text.replace("elevation (m)", "ALTITUDE").replace("station", "Station ID"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_other_ways_to_save_it_give_the_same(read, change, encoding):
    xr.testing.assert_identical(read(change(STATIONS), encoding), read(STATIONS))


def test_a_dataframe_gives_the_same(read):
    frame = pd.read_csv(io.StringIO(STATIONS), dtype={"station": str}, parse_dates=["time"])
    local = frame.assign(time=frame.time.dt.tz_localize("UTC").dt.tz_convert("Europe/Zurich"))
    for table in (frame, frame.set_index(["station", "time"]), local):
        xr.testing.assert_identical(sk.read_stations(table), read(STATIONS))
    numbered = pd.DataFrame({"id": [6610.0], "lat": 46, "lon": 8, "height (ft)": 1000})
    assert sk.read_stations(numbered).elevation.sel(station="6610") == pytest.approx(304.8)


def test_positions_from_a_published_list(read, data):
    observed = "station_abbr;reference_timestamp;tre200s0;rre150z0\nDAV;01.05.2025 00:00;4.5;0\n"
    stations = read(
        observed,
        positions=data / "stations/meteoswiss_sites.csv",
        columns={"tre200s0": "temperature (degC)"},
    )
    assert list(stations) == ["temperature", "precipitation"]
    one = stations.squeeze()
    assert (one.station_name, one.elevation, one.time) == (
        "Davos",
        1594,
        np.datetime64("2025-05-01"),
    )
    assert (one.latitude, one.longitude) == pytest.approx((46.813, 9.8436), abs=1e-3)


def test_a_column_can_be_left_out(read):
    text = "id,lat,lon,time,P (mm),T (C)\nA,46,8,2024-01-01,3,5\n"
    with pytest.raises(sk.InputError, match=r"P \(mm\)"):
        read(text)
    assert list(read(text, columns={"P (mm)": None})) == ["temperature"]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("A,46,8,500,2024-01-01,1\nA,46,8,500,2024-01-01,2", "line 3: the station A is repeated"),
        ("A,46,8,500,2024-01-01,1\nA,46.1,8,500,2024-01-02,2", "A is at two places"),
        ("A,46,8,500,2024-01-01,1\nA,46,8,900,2024-01-02,2", "two places: its elevation"),
        ("A,-116.7,32.8,500,2024-01-01,1", "swapped"),
        ("A,1148939,2609372,500,2024-01-01,1", "in degrees"),
        ("A,46,8,500,2024-01-01,275\nA,46,8,500,2024-01-02,276", "unit is wrong"),
        ("A,46,8,500,01/02/2024,1", "ambiguous"),
        ("A,46,8,500,2024-01-01,1\nA,46,8,500,,1", "line 3: it has no time"),
        ("A,46,8,500,2024-01-01,warm", "line 2: 'warm'"),
        ("A,46,8,500,2024-01-01,1\nB,46,8", "3 cells"),
    ],
)
def test_a_fault_is_refused_by_its_cause(read, rows, message):
    with pytest.raises(sk.InputError, match=message):
        read(HEADER + rows)


@pytest.mark.parametrize("code", ["-9999", "-999.9", "9999"])
@pytest.mark.parametrize("name", ["temperature", "elevation"])
def test_a_missing_value_code_is_named_and_is_no_value(read, code, name):
    values = {"temperature": 1, "elevation": 500} | {name: code}
    with pytest.warns(sk.DataWarning, match=f"{code} under '{name}"):
        stations = read(HEADER + "A,46,8,{elevation},2024-01-01,{temperature}".format(**values))
    assert stations[name].isnull().all()


def test_a_row_that_is_there_twice_counts_once(read):
    with pytest.warns(sk.DataWarning, match="A is repeated"):
        assert read(HEADER + "A,46,8,500,2024-01-01,1\n" * 2).temperature.size == 1


def test_an_id_that_lost_its_zero_is_not_taken_for_another(read):
    positions = pd.DataFrame({"id": ["06610"], "lat": 46, "lon": 8})
    with pytest.raises(sk.InputError, match="leading zero"):
        read("id,time,T (C)\n6610,2024-01-01,1\n", positions=positions)


@pytest.mark.parametrize("other", ["sam", "SAM.", "0SAM"])
def test_ids_that_look_alike_are_reported(read, other):
    with pytest.warns(sk.DataWarning, match="look alike"):
        stations = read(f"id,lat,lon\nSAM,46,8\n{other},46,8\n")
    assert stations.station.values.tolist() == ["SAM", other]


def test_accents_and_brackets_read_the_same_however_they_were_typed(read):
    header = HEADER.replace("(degC)", "\uff08degC\uff09")
    rows = "S\xe4ntis,47,9,2500,2024-01-01,1\nSa\u0308ntis,47,9,2500,2024-01-02,2\n"
    assert read(header + rows).temperature.values.tolist() == [[274.15, 275.15]]


@pytest.mark.parametrize("label", ["id", "site_id", "station_code"])
def test_an_id_that_a_dataframe_holds_as_a_float(label):
    frame = pd.DataFrame({label: [6610.0], "lat": 46.5, "lon": 7.5, "elevation": 490.0})
    assert sk.read_stations(frame).station.values.tolist() == ["6610"]


def test_a_file_with_no_place_and_no_id_reads_and_is_refused_later(read, wrf):
    with pytest.warns(sk.DataWarning) as said:
        stations = read("time,T (C)\n2024-01-15 06:00,1\n")
    assert [
        "the id is 'stations'" in str(said[0].message),
        "no position" in str(said[1].message),
    ] == [True] * 2
    with pytest.raises(sk.InputError, match=r"no latitude and longitude.*positions="):
        sk.at_stations(wrf, stations)


def test_one_station_with_its_place_above_the_table(read):
    above = "Station: DAV\nLatitude: 46.8\nLongitude: 9.84\nElevation: 5230 ft\n"
    one = read(f"{above}time,T (C)\n2024-01-15 06:00,1\n").sel(station="DAV")
    assert (one.latitude, one.longitude, one.elevation) == pytest.approx((46.8, 9.84, 1594.104))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (
            "time,06610,7\n2024-01-15 06:00,1,3\n2024-01-15 07:00,2,\n",
            {"variable": "temperature (degC)"},
        ),
        (
            "date;hour;06610 (C);7 (C)\n15.01.2024;6;1,0;3\n15.01.2024;7;2;\n",
            {"variable": "temperature"},
        ),
        (
            "id,time,variable,value,unit\n06610,2024-01-15 06:00,air_temperature,1,degC\n"
            "7,2024-01-15 06:00,snow,9,cm\n"
            "06610,2024-01-15 07:00,air_temperature,2,degC\n"
            "7,2024-01-15 06:00,air_temperature,3,degC",
            {},
        ),
        (
            "id,time,parameter,value\n06610,2024-01-15 06:00,X,1\n"
            "06610,2024-01-15 07:00,X,2\n7,2024-01-15 06:00,X,3",
            {"columns": {"X": "temperature (degC)"}},
        ),
        (
            "id,time,value\n06610,2024-01-15 06:00,1\n"
            "06610,2024-01-15 07:00,2\n7,2024-01-15 06:00,3",
            {"variable": "temperature (degC)"},
        ),
    ],
)
def test_wide_tables_and_those_with_one_value_a_row(read, text, options):
    stations = read(
        text, positions=pd.DataFrame({"id": ["7", "06610"], "lat": [45, 46], "lon": 8}), **options
    )
    assert (stations.station.values.tolist(), stations.latitude.values.tolist()) == (
        ["06610", "7"],
        [46, 45],
    )
    np.testing.assert_allclose(stations.temperature - 273.15, [[1, 2], [3, np.nan]])


def test_a_wide_table_asks_for_its_variable(read):
    with pytest.raises(sk.InputError, match="variable="):
        read("time,DAV,CHU\n2024-01-15 06:00,1,3\n")


def test_compass_points_and_places_with_three_decimals(read):
    rows = "".join(
        f"A;46,512;8,013;2024-01-15 0{n}:00;{way}\n"
        for n, way in enumerate(["NW", "VRB", "nne", "200"])
    )
    stations = read(f"station;lat;lon;time;wind_direction\n{rows}")
    np.testing.assert_allclose(stations.wind_direction[0], [315, np.nan, 22.5, 200])
    assert (stations.latitude, stations.longitude) == (46.512, 8.013)


def test_the_weather_at_the_ground_with_its_periods(read):
    head = "id,time,rain (mm),SW in (MJ/m2),longwave (W/m2),gust (km/h),mean T (C),Tmax (C)\n"
    with pytest.warns(sk.DataWarning, match=r"left unread: 'Tmax \(C\)'"):
        hours = read(
            f"{head}A,2024-01-15 06:00,3.6,1.8,250,36,1,2\nA,2024-01-15 07:00,T,0,250,36,1,2"
        ).squeeze()
    first = hours.isel(time=0)
    assert [
        first[n] for n in ("precipitation", "shortwave", "longwave", "wind_gust")
    ] == pytest.approx([0.001, 500, 250, 10])
    assert (hours.precipitation[1], hours.precipitation.cell_methods) == (0, "time: mean")
    assert hours.temperature_period == hours.precipitation_period == "1h before"
    day = read(f"{head}A,2024-01-15,8.64,8.64,250,36,1,2").squeeze()
    assert (day.precipitation, day.shortwave, day.temperature_max) == pytest.approx(
        (1e-4, 100, 275.15)
    )
    assert day.temperature_period == "24h after"
    assert (
        read(HEADER + "A,46,8,500,2024-01-15 06:00,1", period="10min after").temperature_period
        == "10min after"
    )


@pytest.mark.parametrize(
    "label", ["pres", "pressure (hPa)", "pressure (MSL) (hPa)", "sea level pressure (hPa)"]
)
def test_sea_level_pressure_is_not_the_stations(read, label):
    with pytest.warns(sk.DataWarning, match="sea.level|left unread"):
        stations = read(
            f"id,lat,lon,elevation,time,T (C),{label}\nA,46,8,900,2024-01-15 06:00,1,1009"
        )
    assert "pressure" not in stations or stations.pressure.isnull().all()


def test_no_row_vanishes_and_each_unread_column_is_named_once(tmp_path):
    for n, station in enumerate(["#3 Pass", "B"]):
        rows = "".join(
            f"{station},46,8,2000,2024-01-{day:02} 06:00,-99,{day},ok\n" for day in range(1, 29)
        )
        (tmp_path / f"{n}.csv").write_text(
            f"station,lat,lon,ElevationFt,time,T (F),battery,remark\n{rows}"
        )
    with pytest.warns(sk.DataWarning) as said:
        stations = sk.read_stations(tmp_path)
    assert (stations.station.values.tolist(), stations.elevation.values.tolist()) == (
        ["#3 Pass", "B"],
        pytest.approx([609.6] * 2),
    )
    assert stations.temperature.isnull().all()
    assert [str(w.message).split(": ", 1)[1] for w in said if "unread" in str(w.message)] == [
        "left unread: 'battery'. To read one, give its variable and unit with columns=."
    ]


@pytest.mark.parametrize("delimiter", [",", ";"])
def test_odd_lines_amid_a_long_table(read, delimiter):
    times = pd.date_range("2024-01-01", periods=400, freq="h")
    rows = [
        f'"A,1",46,8,500, {time},{n / 10}'.replace(",", delimiter) for n, time in enumerate(times)
    ]
    head = HEADER.replace(",", delimiter)
    odd = ["# a comment", "", delimiter * 5, head.strip().upper()]
    stations = read(
        head + "\n".join([*rows[:50], *odd, *rows[50:], "Total" + delimiter * 5 + "12"])
    )
    np.testing.assert_allclose(stations.temperature[0] - 273.15, np.arange(400) / 10, atol=1e-9)
    for line, fault in ((rows[0][:-4], "5 cells"), (rows[0] + "x", "no number")):
        with pytest.raises(sk.InputError, match=f"line 12: .*{fault}"):
            read(head + "\n".join([*rows[1:11], line, *rows[11:]]))


def test_stamps_that_differ_by_seconds(monkeypatch):
    rows = pd.DataFrame(
        {"id": np.arange(50).repeat(20), "lat": 46, "lon": 8, "T (K)": 270 + np.arange(1000) % 20}
    )
    hours = pd.Timestamp("2024-01-15") + pd.to_timedelta(np.arange(1000) % 20, "h")
    jitter = pd.to_timedelta(np.arange(50).repeat(20) - 25, "s")
    monkeypatch.setattr(series, "_LARGE", 2000)
    monkeypatch.setattr(series, "_MOST_VALUES", 4000)
    with pytest.warns(sk.DataWarning, match="rounded to the minute"):
        assert sk.read_stations(rows.assign(time=hours + jitter)).sizes["time"] == 20
    with pytest.raises(sk.InputError, match="round_times='1h'"):
        sk.read_stations(rows.assign(time=hours + 60 * jitter))
    early = rows.assign(time=hours - pd.Timedelta("28min"), **{"T (K)": 250})
    stations = sk.read_stations([early, rows.assign(time=hours + 60 * jitter)], round_times="1h")
    np.testing.assert_array_equal(stations.temperature, [270 + np.arange(20)] * 50)


def test_too_many_rows_are_refused(read, monkeypatch):
    monkeypatch.setattr(body, "MAX_TABLE_ROWS", 3)
    with pytest.raises(sk.InputError, match="limit of 3 rows"):
        read(STATIONS)


def test_a_long_cell_amid_short_ones_is_read_whole(read):
    ids = ["Zürich", "Zürich-Fluntern", "12345678", "123456789", *(f"{n:05}" for n in range(300))]
    rows = "".join(f"{name},46,8,{400.12345678 if n == 1 else 400}\n" for n, name in enumerate(ids))
    stations = read(f"station,lat,lon,elevation\n{rows}")
    assert stations.station.values.tolist() == ids
    assert stations.elevation.values[:2].tolist() == [400, 400.12345678]
