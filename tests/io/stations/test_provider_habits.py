"""What providers' files may hold beyond their usual form."""

import numpy as np
import pytest

import sondekit as sk


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "a.csv").write_text(text, encoding="utf-8")
        return sk.read_stations(tmp_path / "a.csv", **options).isel(station=0)

    return read


def stamps(station):
    return station.time.dt.strftime("%m-%d %H:%M").values.tolist()


SMET = "SMET 1.1 ASCII\n[HEADER]\nstation_id = B\n{}\nfields = timestamp TA\n[DATA]\n{}\n"


@pytest.mark.parametrize(("line", "clock"), [("", "12:00"), ("tz = 1.000", "11:00")])
def test_smet_keeps_its_zone_beside_a_loggers(read, line, clock):
    station = read(SMET.format(line, "2024-01-01T12:00 280"), timezone="UTC-7")
    assert stamps(station) == [f"01-01 {clock}"]


def test_smet_with_comments_among_its_rows(read):
    rows = "2024-01-01T12:00 280 # rimed\n; visit\n2024-01-01T13:00 281;cleaned"
    assert read(SMET.format("", rows)).temperature.values.tolist() == [280, 281]


def test_nead_with_blank_keys(read):
    keys = "geometry = POINTZ ()", "nodata = ", "field_delimiter = ,", "fields = timestamp,TA1"
    head = "".join(f"# {line}\n" for line in ("NEAD 1.0 UTF-8", *keys, "[DATA]"))
    assert read(f"{head}2024-01-01 12:00+00:00,280").temperature == 280


@pytest.mark.parametrize("as_positions", [False, True])
def test_dwds_zones_count_wherever_their_file_is_given(tmp_path, as_positions):
    texts = {
        "produkt.txt": "STATIONS_ID;MESS_DATUM;TT_TU;eor\n7;1980010112;1.0;eor\n",
        "Metadaten_Geographie.txt": "Stations_id;Stationshoehe;Geogr.Breite;Geogr.Laenge;"
        "von_datum;bis_datum\n7;500;48.0;8.0;19000101;\n",
        "Metadaten_Parameter.txt": "Stations_ID;Von_Datum;Bis_Datum;Name;Parameter;a;b;c;Info\n"
        "7;19790101;19850630;Au;TT_TU;;;;Stundenwerte in MEZ\n",
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    paths = [tmp_path / name for name in texts]
    source, positions = (paths[0], paths[1:]) if as_positions else (paths, None)
    assert stamps(sk.read_stations(source, positions=positions)) == ["01-01 11:00"]


def test_airport_reports_take_the_zone_above_them(read):
    text = "#DEBUG: Time Zone     -> America/Chicago\nstation,valid,tmpf\nA,2024-01-01 00:53,41\n"
    assert stamps(read(text)) == ["01-01 06:53"]


def test_hobo_with_the_day_first_and_a_clock_of_12_hours(read):
    head = '"Plot Title: Pit"\n"#","Date Time, GMT+10:00","Temp, °C"\n'
    rows = [f"{day},0{day}/03/21 01:00:00 PM,5\n" for day in (1, 2, 3)]
    assert stamps(read(head + "".join(rows))) == ["03-01 03:00", "03-02 03:00", "03-03 03:00"]
    with pytest.warns(sk.DataWarning, match="month first"):
        assert stamps(read(head + rows[0])) == ["01-03 03:00"]


@pytest.mark.parametrize(
    ("text", "name", "value"),
    [
        ("time,station,ff,dd\n2024-06-01T11:00+00:00,1,5,120", "wind_speed", 5),
        ("time,station,p_mittel\n2024-06-02T00:00+00:00,1,900", "pressure", 90_000),
        ("STATION,NAME,DATE,AWND\nUSC00000001,A,2024-01-01,11.18", "wind_speed", 5),
        ("STATION,NAME,DATE,AWND\nUSC00000001,A,2024-01-01,5.0", "wind_speed", 5),
        (",time,temp,wspd,coco\n0,2024-01-01 00:00:00,5,18,1", "wind_speed", 5),
        (
            "TIMESTAMP_START,TIMESTAMP_END,RH,RH_1_1_1\n202401010000,202401010030,-9999,80",
            "relative_humidity",
            80,
        ),
        (
            "TOA5,Hut\nTIMESTAMP,SlrMJ_Tot\nTS,MJ/m^2\n,Tot\n"
            "2024-07-01 12:00:00,0.9\n2024-07-01 12:30:00,0.9",
            "shortwave",
            500,
        ),
    ],
)
def test_an_order_of_few_columns(read, text, name, value):
    np.testing.assert_allclose(read(text, timezone="UTC")[name], value, rtol=1e-3)


def test_nines_are_no_downpour(read):
    text = "station,time,rain (mm)\nA,2024-01-01 12:00,99.9\nA,2024-01-01 13:00,999.9\n"
    with pytest.warns(sk.DataWarning, match="999.9 under .* missing-value code"):
        np.testing.assert_allclose(read(text).precipitation * 3600, [99.9, np.nan])


@pytest.mark.parametrize(
    ("kind", "times", "periods", "seconds"),
    [
        ("Observed", ("01 00:00", "01 01:00"), ("time: point", "1h before"), 3600),
        ("Average", ("01", "02"), ("time: mean", "24h after"), 86_400),
    ],
)
def test_snotels_clock_is_local(read, kind, times, periods, seconds):
    text = (
        "#---\n# SNOTEL 9: High Camp, WA\n# SNOTEL Site - 5000 ft\n#\n"
        f"Date,Air Temperature {kind} (degF),Precipitation Accumulation (in),"
        "Precipitation Increment (in)\n"
    ) + "".join(f"2024-07-{time},41,20.1,0.1\n" for time in times)
    with pytest.raises(sk.InputError, match="timezone="):
        read(text)
    station = read(text, timezone="America/Los_Angeles")
    assert (station.station, stamps(station)[0]) == ("9", "07-01 08:00")
    assert (station.temperature.cell_methods, station.precipitation_period) == periods
    first = station.isel(time=0)
    found = first.elevation, first.temperature, first.precipitation * seconds
    np.testing.assert_allclose(found, [1524, 278.15, 2.54])


def test_meteoswiss_with_its_columns_in_another_order(read):
    station = read("tre200h0;reference_timestamp;station_abbr\n5;02.01.2025 00:00;A\n")
    assert (station.temperature, station.temperature_period) == (278.15, "1h before")


def test_canadas_flags_and_id_after_an_edit(read):
    text = "Temp Flag,Temp (°C),Wind Spd Flag,Date/Time (UTC),Climate ID\n"
    text += ",5,E,2024-01-01 00:00,305.0\nE,6,,2024-01-01 01:00,305.0\n"
    with pytest.warns(sk.DataWarning, match="estimated"):
        station = read(text)
    assert station.station == "305"
    np.testing.assert_allclose(station.temperature, [278.15, np.nan])


@pytest.mark.parametrize("row", ["A\0,0,25", "B,0,2\x005"])
def test_a_zero_byte_cuts_no_cell(read, row):
    rows = "".join(f"S{n},0,25\n" for n in range(200))
    with pytest.raises(sk.InputError, match="line 3 holds a zero byte"):
        read(f"station,lat,lon\nA,0,25\n{row}\n{rows}")


def test_a_lone_sum_is_left_out_for_its_period_and_not_as_a_code(read):
    text = (
        "station,time,rain (mm)\nB,2024-01-01 13:00,3\nA,2024-01-01 12:00,1\nA,2024-01-01 13:00,2"
    )
    with pytest.warns(sk.DataWarning, match="1 sums .* give it with period=") as said:
        assert read(text).precipitation.isnull().all()
    assert not any("missing-value" in str(warning.message) for warning in said)
    assert read(text, period="1h before").precipitation[1] * 3600 == pytest.approx(3)
