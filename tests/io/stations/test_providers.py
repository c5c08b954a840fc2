"""Providers' files: real ones against their check values, and made-up ones for the rest."""

import re
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sondekit as sk
from sondekit.core.periods import Period
from sondekit.io.stations.reading import FORMATS

# What the user must tell.
NEEDS = {
    "ogd-smn_zer_h_recent.csv": {"positions": "ogd-smn_meta_stations.csv"},
    "produkt_tu_stunde_20201216_20220618_05229.txt": {
        "positions": "Metadaten_Geographie_05229.txt"
    },
    "725755-24101-2014": {"positions": "isd-history.csv"},
    "en_climate_hourly_AB_3050519_11-2023_P1H.csv": {"timezone": "America/Edmonton"},
    "toa5_summit_tenmin.csv": {"timezone": "UTC"},
    "AMF_US-CRT_BASE_HH_2-5.csv": {"timezone": "UTC-5"},
}
CHECKED = {
    "temperature_K": "temperature",
    "rh_percent": "relative_humidity",
    "wind_speed_ms": "wind_speed",
    "precipitation_mm": "precipitation",
    "shortwave_Wm2": "shortwave",
    "wind_direction_deg": "wind_direction",
    "station_pressure_Pa": "pressure",
    "latitude": "latitude",
    "longitude": "longitude",
    "elevation_m": "elevation",
}


@pytest.mark.parametrize("number", range(17))
def test_a_real_file_gives_its_check_values(data, number, tmp_path, monkeypatch):
    monkeypatch.chdir(data / "providers")
    checks = pd.read_csv("check_values.tsv", sep="\t", dtype={"station": str}).dropna(
        subset="time_utc"
    )
    assert len(checks) == 17
    check = checks.iloc[number]
    stations = sk.read_stations(check.file, **NEEDS.get(check.file, {}))
    assert stations.sizes["time"] == check.times
    assert pd.isna(check.station) or stations.station.values == [check.station]
    found = stations.sel(time=check.time_utc[:19]).squeeze()
    for key, name in CHECKED.items():
        if not np.isnan(check[key]):
            length = (
                Period.parse(found.precipitation_period.item()).length
                if name == "precipitation"
                else 1
            )
            assert float(found[name]) * length == pytest.approx(check[key], abs=2e-3), name
    assert ("pressure" in found and found.pressure.notnull()) == (check.station_pressure_Pa > 0)
    for suffix in (".nc", ".zarr", ".csv"):
        sk.save(stations, path := tmp_path / f"saved{suffix}")
        xr.testing.assert_allclose(sk.read_stations(path), stations)


@pytest.mark.parametrize("file", [name for name, needs in NEEDS.items() if "timezone" in needs])
def test_a_local_clock_needs_its_zone(data, file):
    with pytest.raises(sk.InputError, match="timezone="):
        sk.read_stations(data / "providers" / file)


def test_unlike_formats_in_one_call(data):
    names = ("ogd-smn_*", "FLU2.smet", "0715*", "725755*", "isd-history.csv", "hobo*", "USW*")
    with pytest.warns(sk.DataWarning) as said:
        stations = sk.read_stations([data / "providers" / name for name in names])
    assert stations.latitude.notnull().values.tolist() == [True, True, True, True, False, True]
    assert (stations.relative_humidity.count("time")[:5] > 300).all()
    assert stations.temperature_period.values.tolist() == [
        "1h before",
        "",
        *["instant"] * 3,
        "24h after",
    ]
    assert sum(str(warning.message).count("'pp0qnhh0'") for warning in said) == 1


@pytest.fixture
def read(tmp_path):
    def read(text, name="a.csv", **options):
        (tmp_path / name).write_text(text)
        return sk.read_stations(tmp_path / name, **options)

    return read


def celsius(stations):
    return (stations.temperature.values - 273.15).round(2).ravel().tolist()


DWD = "STATIONS_ID;MESS_DATUM;QN_9;TT_TU;RF_TU;eor\n" + "".join(
    f"   77;{time};  3;{t};  80.0;eor\n"
    for time, t in [(1985063012, 1), (1985070112, 2), (1985070113, -999)]
)
PLACES = """Stations_id;Stationshoehe;Geogr.Breite;Geogr.Laenge;von_datum;bis_datum;Stationsname
 77; 500.00; 47.0; 8.0;19000101;19781231;Au
 77; 600.00; 48.0; 8.0;19790101;19850630;Au
 77; 621.00; 48.0; 8.0;19850701;        ;Au
"""
ZONES = """Stations_ID;Von_Datum;Bis_Datum;Name;Parameter;Text;Einheit;Quelle;Zusatz-Info;eor;
77;19790101;19850630;Au;TT_TU;Lufttemperatur;C;Register;Stundenwerte in MEZ;eor;
77;19850701;20240101;Au;TT_TU;Lufttemperatur;C;Register;Stundenwerte in UTC;eor;
"""


def test_dwds_zip_with_a_station_that_moved(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("produkt_tu_stunde_00077.txt", DWD)
        archive.writestr("Metadaten_Geographie_00077.txt", PLACES)
        archive.writestr("Metadaten_Parameter_tu_stunde_00077.txt", ZONES)
        archive.writestr("Metadaten_Geraete_00077.html", "<html>")
    with pytest.warns(sk.DataWarning, match="77 has moved"):
        stations = sk.read_stations(tmp_path / "a.zip")
    assert stations.station.values.tolist() == ["77 before 1985-07-01", "77"]
    assert stations.elevation.values.tolist() == [600, 621]
    assert stations.time.dt.hour.values.tolist() == [11, 12, 13]
    np.testing.assert_allclose(celsius(stations), [1, np.nan, np.nan, np.nan, 2, np.nan])


def isd(*rows):
    lines = (
        f'"X","2020-01-{t}:00","{y}","8","{z}","{kind}","{wind}","{air}"'
        for t, y, z, kind, wind, air in rows
    )
    return "\n".join(
        ['"STATION","DATE","LATITUDE","LONGITUDE","ELEVATION","REPORT_TYPE","WND","TMP"', *lines]
    )


def test_isds_flags_calms_summaries_and_places(read):
    text = isd(
        ("01T00:00", 46, 500, "FM-12", "999,9,C,0000,1", "+0010,1"),
        ("01T01:00", 46.01, 505, "FM-15", "180,1,N,0020,3", "+0020,2"),
        ("01T02:00", 46, 500, "FM-12", "999,9,V,0010,1", "+9999,9"),
        ("01T23:59", 46, 500, "SOD  ", "999,9,9,9999,9", "+0300,1"),
        ("05T00:00", 47, 900, "FM-12", "090,1,N,0030,5", "-0040,5"),
    )
    with pytest.warns(sk.DataWarning) as said:
        stations = read(text)
    assert "1 values under 'temperature' are left out as suspect" in str(said[0].message)
    assert stations.elevation.values.tolist() == [500, 900]
    np.testing.assert_allclose(
        stations.temperature.max("station") - 273.15, [1, np.nan, np.nan, -4]
    )
    np.testing.assert_allclose(stations.wind_speed.max("station"), [0, np.nan, 1, 3])


@pytest.mark.parametrize(
    ("text", "word"),
    [
        ("year,month,day,hour,temp,temp_source,pres,pres_source\n2024,1,1,0,5,metar,1013,metar\n"
         "2024,1,1,1,6,dwd_mosmix,1013,metar", "a model's"),
        ("TIMESTAMP_START,TIMESTAMP_END,TA_F,TA_F_QC,TA_ERA\n202401010000,202401010030,5,0,9\n"
         "202401010030,202401010100,6,2,9", "filled in"),
        ('"STATION","DATE","LATITUDE","LONGITUDE","TAVG","TAVG_ATTRIBUTES"\n'
         '"USC00000001","2024-01-01","40","-105","   50",",,W"\n'
         '"USC00000001","2024-01-02","40","-105","  600",",I,W"', "failing a check"),
        ("STATION|Station_name|DATE|temperature|temperature_Quality_Code|temperature_Source_Code\n"
         "X|Y|2024-01-01T00:00:00|5|C|343\nX|Y|2024-01-01T01:00:00|6|3|343", "suspect"),
        ('"Longitude (x)","Latitude (y)","Climate ID","Date/Time (LST)","Temp (°C)","Temp Flag"\n'
         '"-116","51","1","2024-01-01 00:00","5",""\n'
         '"-116","51","1","2024-01-01 01:00","6","E"', "estimated"),
    ],
)  # fmt: skip
def test_what_is_flagged_or_filled_in_is_no_observation(read, text, word):
    with pytest.warns(sk.DataWarning, match=f"1 values under .* {word}"):
        stations = read(text, timezone="UTC")
    np.testing.assert_allclose(celsius(stations), [5, np.nan])
    assert list(stations) == ["temperature"]


@pytest.mark.parametrize(
    ("cells", "maximum", "rain"), [('"50","0.10"', 10, 2.54), ('"10.0","2.5"', 10, 2.5)]
)
def test_an_order_of_daily_values_in_either_units(read, cells, maximum, rain):
    text = '"STATION","NAME","LONGITUDE","DATE","TMAX","PRCP"\n'
    text += f'"USC00000001","A","-105","2024-01-01",{cells}'
    with pytest.warns(sk.DataWarning, match="states no units"):
        day = read(text).squeeze()
    assert (day.temperature_max - 273.15, day.precipitation * 86400) == pytest.approx(
        (maximum, rain)
    )
    assert (day.time, day.temperature_max_period) == (
        np.datetime64("2024-01-01"),
        "7h to 31h after",
    )
    with pytest.raises(sk.InputError, match="monthly"):
        read(text.replace("2024-01-01", "2024-01"))


def test_airport_reports_in_a_local_zone_with_running_totals(read):
    rows = [("00:51", "T", "0551"), ("01:20", "0.10", "0620"), ("01:51", "0.20", "0651")]
    text = "station,valid,tmpf,p01i,metar\n" + "".join(
        f"A,2024-01-01 {t},41,{p},KAAA 01{z}Z\n" for t, p, z in rows
    )
    stations = read(text)
    assert stations.time.dt.hour.values.tolist() == [5, 6, 6]
    np.testing.assert_allclose(stations.precipitation[0] * 3600, [0, np.nan, 5.08])


def test_meteoswiss_before_2018_and_with_days_beside_hours(read, tmp_path):
    head = "station_abbr;reference_timestamp;tre200{0}0;fkl010{0}0;fu3010{0}0\n"
    (tmp_path / "days.csv").write_text(head.format("d") + "A;01.01.2018 00:00;9;1;3.6")
    old = read(head.format("h") + "A;31.12.2017 22:00;1;;7.2\n", "old.csv").squeeze()
    assert (old.temperature_period, old.wind_speed) == ("-20min to 40min after", pytest.approx(2))
    read(head.format("h") + "A;01.01.2018 01:00;2;1;3.6\n", "new.csv")
    with pytest.warns(sk.DataWarning, match="several periods"):
        both = sk.read_stations(tmp_path).dropna("time", subset=["temperature"])
    assert (celsius(both), both.temperature_period) == ([1, 2], "1h before")
    assert both.time[0] == np.datetime64("2017-12-31T22:40")


def test_smet_with_scaling_and_a_projected_place(read):
    text = """SMET 1.1 ASCII
[HEADER]
station_id = B  # the old observatory
easting = 600000
northing = 200000
epsg = 21781
nodata = -999
tz = 1
fields = timestamp TA RH PSUM
units_offset = 0 273.15 0 0
units_multiplier = 1 1 0.01 1
[DATA]
2024-01-01T01:00 5 80 0.6
2024-01-01T01:10 -999 80 0.6
"""
    one = read(text).sel(station="B").isel(time=0)
    assert (one.latitude, one.longitude) == pytest.approx((46.9511, 7.4386), abs=1e-3)
    assert (one.temperature, one.relative_humidity, one.precipitation) == pytest.approx(
        (278.15, 80, 0.001)
    )
    assert one.time == np.datetime64("2024-01-01")


def test_a_loggers_processing_tells_what_its_columns_are(read):
    text = """"TOA5","Hut","CR1000"
"TIMESTAMP","RECORD","AirTC_Max","AirTC_Avg","WS_ms_Max","SlrkW_Avg","Rain_mm_Tot","Temp_Avg"
"TS","RN","Deg C","Deg C","meters/second","kW/m^2","mm","mV"
"","","Max","Avg","Max","Avg","Tot","Avg"
"2024-07-01 12:00:00",1,9,5,7,0.5,1.8,44
"2024-07-01 12:30:00",2,9,"NAN",7999,0.5,0,44
"""
    with pytest.warns(sk.DataWarning, match="left unread: 'AirTC_Max', 'Temp_Avg'"):
        one = read(text, timezone="Europe/Vienna").sel(station="Hut").isel(time=0)
    assert (one.temperature, one.wind_gust, one.shortwave, one.precipitation) == pytest.approx(
        (278.15, 7, 500, 0.001)
    )
    assert (one.time.dt.hour, one.temperature_period) == (10, "30min before")


def test_hobo_with_semicolons_and_the_year_first(read):
    hours = pd.date_range("2021-04-08 20:00", periods=9, freq="h").strftime("%y.%m.%d %H:%M:%S")
    text = '"Plot Title: Pit"\n"#";"Date Time, GMT+02:00";"Temp, °F (LGR S/N: 1)"\n'
    stations = read(
        text
        + "".join(f"{n};{time};41,000\n" for n, time in enumerate(hours)).replace(
            "41,000", "41,9", 1
        )
    )
    assert (stations.time[0], celsius(stations)[:2]) == (np.datetime64("2021-04-08T18"), [5.5, 5])


@pytest.mark.parametrize("format", sorted(FORMATS.keys() - {"csv"}))
def test_a_wrong_format_is_refused_or_reads_no_wrong_value(read, format):
    try:
        stations = read("id,when,TMP2\nA,2024-01-01,5\nA,2024-01-02,6\n", format=format)
    except sk.InputError:
        return
    assert not list(stations)


def test_format_overrules_the_content(read):
    text = "time,temp,rhum,prcp,wspd\n2024-01-01 00:00,280,80,0,36\n"
    assert read(text, format="csv", columns={"wspd": "m/s"}).wind_speed == 36


def test_minus_99_is_a_temperature_where_they_are_in_tenths(read):
    stations = read(
        "2014 01 01 01   -99  -120 10243   210    26 -9999    -1 -9999\n", "725755-24101-2014"
    )
    assert (celsius(stations), stations.precipitation, stations.station) == (
        [-9.9],
        0,
        "725755-24101",
    )


@pytest.mark.parametrize(
    "edit",
    [
        lambda text: f"sep=;\nDownloaded in May\n\n{text}",
        lambda text: re.sub(r" *([^;\n]+)", r'"\1"', text),
        lambda text: re.sub(r"(\d{10});", r"\1.0;", text),
    ],
)
def test_a_file_that_a_spreadsheet_saved_again(read, edit):
    xr.testing.assert_identical(read(edit(DWD)), read(DWD))
