"""Made-up tables in the layouts that instruments write, as text, DataFrames and workbooks."""

import datetime
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

import sondekit as sk
from sondekit.io.tables.cells import degrees

FORMS = {
    "a header of names and values": """\
Station name                       \tSion
Balloon release date               \t15/01/24
Balloon release time               \t23:59:50
Release point latitude             \t46.220000°N
Release point longitude            \t7.330000°E

Elapsed time  TimeUTC HeightMSL     P Temp  RH Speed Dir AscRate
           s hh:mm:ss         m   hPa   °C   %   m/s   °     m/s
           0 23:59:50       482 960.5 -3.5  80     4  90     0.0
          10 23:59:59       530 954.7 -2.5 /////   5  90     4.8
          20 00:00:10       580 948.7 -1.0  70     6 270     5.0
""",
    "aligned, with gaps": """\
   UTC_Date     UTC_Time  Ascent  GPM_AGL  GPM_MSL  Press  Temp  RelHum  WSpeed  WDirn      Long/E       Lat/N
                hr:min:s   m/min        m        m    hPa    °C       %     m/s      °
---------------------------------------------------------------------------------------------------------------
  1/15/2024  11:59:50 PM       0        0      482  960.5  -3.5      80       4     90  007°19.8'E  46°13'12"N
  1/15/2024  11:59:59 PM     288       48      530  954.7  -2.5               5     90  007°19.9'E  46°13'13"N
  1/16/2024  12:00:10 AM     300       98      580  948.7  -1.0      70       6    270  007°20.0'E  46°13'14"N
""",  # noqa: E501
    "names with spaces, from the left": """\
Date and time        Height (m)  Air pressure (hPa)  Air temperature (C)  RH (%)  Wind speed (m/s)  Wind direction  lat    lon
2024-01-15 23:59:50  482         960.5               -3.5                 80      4                 90              46.22  7.33
2024-01-15 23:59:59  530         954.7               -2.5                         5                 90              46.22  7.33
2024-01-16 00:00:10  580         948.7               -1                   70      6                 270             46.22  7.33
""",  # noqa: E501
    "a table above, and lines below": """\
Sonde,Launch time,Latitude,Longitude,CAPE
RS41,2024-01-15T23:59:50,46.22,7.33,0
Time (s),GPS Altitude (m),altitude (from iMet PTU) [km],iMet pressure [mb],iMet air temperature \
(raw) [deg C],iMet air temperature (corrected) [deg C],U (%),Wind speed (m/s),Wind heading (true deg)
0,490,0.482,960.5,-3,-3.5,80,4,270
10,541,0.530,954.7,-2,-2.5,99999,5,270
20,589,0.580,948.7,0,-1,70,6,90
Tropopauses:
1. 225.3 hPa, 11200 m
""",  # noqa: E501
    "settings in a comment, heights above ground": """\
# Params: lat=46.22, lon=7.33, ground_alt=482, utc_time=2024-01-15 23:59:50
Time [sec];Height (m AGL);P [hPa];T [°C];Hu [%];Ws [m/s];Wd [°];Elevation [°]
0;0;960,5;-3,5;80;4;90;0,3
10;48;954,7;-2,5;-----;5;90;40,1
20;98;948,7;-1;70;6;270;51,7
""",
}


@pytest.fixture
def read(tmp_path):
    def read(text, name="flight.txt", **options):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return sk.read_soundings(tmp_path / name, **options)

    return read


def check(found):
    assert dict(found.sizes) == {"sounding": 1, "level": 3}
    found = found.squeeze()
    np.testing.assert_allclose(found.height, [482, 530, 580])
    np.testing.assert_allclose(found.pressure, [96050, 95470, 94870])
    np.testing.assert_allclose(found.temperature, [269.65, 270.65, 272.15])
    np.testing.assert_allclose(found.relative_humidity, [80, np.nan, 70])
    np.testing.assert_allclose(found.u, [-4, -5, 6])
    assert (found.latitude, found.longitude) == pytest.approx((46.22, 7.33))
    assert found.release_time == np.datetime64("2024-01-15T23:59:50")


@pytest.mark.parametrize("change", [str, str.upper, str.lower])
@pytest.mark.parametrize("form", FORMS)
def test_every_layout_gives_the_same_flight(read, form, change):
    check(read(change(FORMS[form])))


def test_a_row_with_a_gap_is_refused_where_nothing_shows_which_cell_it_is(read):
    with pytest.raises(sk.InputError, match="line 3: it has 2 cells"):
        read("p_hPa z_m T_K\n850 150 270\n700 260\n500 560 250")
    with pytest.raises(sk.InputError, match="line 2: its units are too few"):
        read("date p z T\nhPa m K\n2024-01-15 850 1500 270\n2024-01-15 700 3000 260")


@pytest.mark.parametrize(
    ("clock", "name", "columns", "expected", "note"),
    [
        ("11:59:50 PM", "a.txt", None, "2024-02-10T23:59:50", "read with the month first"),
        ("23:59:50", "a.txt", None, "NaT", "is not kept"),
        ("11:59:50 PM", "a_20241002.txt", None, "2024-10-02T23:59:50", None),
        ("11:59:50 PM", "a.txt", {"date": "%d/%m/%Y"}, "2024-10-02T23:59:50", None),
    ],
)
def test_the_ambiguous_date_of_one_flight(read, clock, name, columns, expected, note):
    text = f"UTC_Date,UTC_Time,FltTime,P (hPa),z (m),T (K)\n2/10/2024,{clock},0,960,482,270"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = read(text, name, columns=columns)
    np.testing.assert_array_equal(found.time, np.datetime64(expected, "ns"))
    assert [note in str(warning.message) for warning in caught] == [True] * bool(note)


def test_seconds_of_the_day_are_no_dates(read):
    rows = [f"{41_000 + 5 * n},{500 + 25 * n},{280 - n / 10}" for n in range(30)]
    found = read("\n".join(["time,height (m),T (K)", *rows]))
    assert dict(found.sizes) == {"sounding": 1, "level": 30}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("073°08.967'W", -73.14945),
        ("44°57'18.7\"N", 44.955194),
        ("45 32.10'S", -45.535),
        ("W 105.1477°", -105.1477),
        ("-0°30'", -0.5),
        ("46:13:12", 46.22),
        ("46°75'", None),
        ("-46.2 N", None),
        ("4613.2N", None),
    ],
)
def test_degrees_and_minutes(text, expected):
    assert degrees(text) == (expected and pytest.approx(expected))


def test_only_unread_weather_is_named(read):
    text = (
        "p (hPa),z (m),T (K),Skin temp,X7 (m/s),theta (K),Battery (%),n\n850,1500,270,1,2,283,9,1"
    )
    with pytest.warns(sk.DataWarning, match=r"left unread: 'Skin temp', 'X7 \(m/s\)'\.$"):
        read(text)
    with pytest.warns(sk.DataWarning, match=r"left unread: 'X7 \(m/s\)', 'theta \(K\)'\.$"):
        read(text, columns={"T": None, "skin temp": None})


def workbook(path, *sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(path)
    return book


def test_a_workbook_and_a_dataframe(tmp_path):
    start = datetime.datetime(2024, 1, 15, 23, 59, 50)
    names = ["Time", "z", "p", "T", "RH", "speed", "direction", "lat", "lon"]
    units = ["UTC", "m", "hPa", "°C", "%", "m/s", "°", None, None]
    rows = [
        [start, 482, 960.5, -3.5, 80, 4, 90, 46.22, 7.33],
        [start + datetime.timedelta(seconds=9), 530, 954.7, -2.5, None, 5, 90, 46.22, 7.33],
        [start + datetime.timedelta(seconds=20), 580, 948.7, -1, 70, 6, 270, 46.22, 7.33],
    ]
    book = workbook(tmp_path / "a.xlsx", [["Notes"]], [["Sion, night"], [], names, units, *rows])
    cell = book.worksheets[1]["E5"]
    cell.value, cell.number_format = 0.8, "0%"
    book.save(tmp_path / "a.xlsx")
    with pytest.warns(sk.DataWarning, match="sheet 'Sheet'.*left out"):
        check(sk.read_soundings(tmp_path / "a.xlsx"))
    frame = pd.DataFrame(rows, columns=names).set_index("Time")
    frame.attrs["units"] = dict(zip(names, units, strict=True))
    check(sk.read_soundings(frame))


def test_stations_in_a_workbook(tmp_path):
    names = ["id", "lat", "lon", "elevation (m)", "date", "time", "T (C)", "Rain (mm)"]
    row = ["06610", 46.81, 6.94, 490, datetime.date(2024, 1, 15), datetime.time(12), -3.5, 0]
    workbook(tmp_path / "a.xlsx", [names, row], [["About these data"]])
    with pytest.warns(sk.DataWarning) as caught:
        found = sk.read_stations(tmp_path / "a.xlsx")
    assert "left unread: 'Rain (mm)'" in str(caught[0].message)
    assert found.temperature.sel(station="06610", time="2024-01-15T12") == pytest.approx(269.65)
    xr.testing.assert_identical(found, sk.read_stations(pd.DataFrame([row], columns=names)))


def test_a_surface_row_without_pressure_stays_the_surface(read):
    found = read("z (m),p (hPa),T (K)\n500,,270\n1000,900,270\n1500,845,270").squeeze()
    assert found.height[0] == 500
    assert found.pressure[0] == pytest.approx(9e4 * np.exp(9.80665 * 500 / 287.04 / 270))


def test_a_spreadsheets_error_is_no_comment(read):
    with pytest.raises(sk.InputError, match="line 2: '#DIV/0!'"):
        read("z (m),p (hPa),T (K)\n#DIV/0!,950,270\n1000,900,270")


def test_a_clock_that_starts_again_is_a_new_flight(read):
    rows = [f"{t},{500 + 5 * t},{kelvin - t / 30}" for kelvin in (280, 285) for t in (0, 90, 180)]
    found = read("\n".join(["Time (s),z (m),T (K)", *rows]))
    assert found.temperature.values.tolist() == [[280, 277, 274], [285, 282, 279]]


def test_an_elevation_that_is_the_height(read):
    text = "Elevation (m),p (hPa),T (K)\n500,950,280\n940,900,277\n1400,850,274"
    with pytest.warns(sk.DataWarning, match="elevation changes from row to row"):
        read(text)
    assert read(text, columns={"elevation": "height"}).height[0, 2] == 1400


def test_the_sondes_clock_comes_before_that_of_its_gps(read):
    text = "date,time [h:m:s GMT],GPS time [h:m:s GMT],z (m),T (K)\n2024-01-15,12:00,12:01,5,280"
    assert read(text).time == np.datetime64("2024-01-15T12:00")


def test_the_position_is_the_lowest_that_gps_found(read):
    found = read("z (m),T (K),lat,lon\n500,280,99999,99999\n510,280,46,7\n520,280,47,8")
    assert (found.latitude, found.longitude) == (46, 7)


def test_positions_and_observations_on_two_sheets(tmp_path):
    sites = [["id", "lat", "lon", "elevation"], ["A", 46, 7, 500], ["B", 47, 8, 600]]
    observed = [["id", "time", "T (K)"], ["B", datetime.datetime(2024, 1, 15, 6), 270]]
    workbook(tmp_path / "a.xlsx", sites, observed)
    found = sk.read_stations(tmp_path / "a.xlsx")
    assert found.elevation.values.tolist() == [500, 600]
    np.testing.assert_array_equal(found.temperature.sel(time="2024-01-15T06"), [np.nan, 270])
