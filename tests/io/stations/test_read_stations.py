"""Tables of stations, as people save them."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import STATIONS

import sondekit as sk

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
    assert list(stations) == ["temperature"]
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
        ("A,,,500,2024-01-01,1", "positions="),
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
