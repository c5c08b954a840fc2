"""The files of snow models: their units, order and stamps, and what they refuse."""

import warnings

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import no_compute

import sondekit as sk
from sondekit.io.output.snow_models import text

HOUR = np.timedelta64(1, "h")
TIMES = np.datetime64("2024-02-29T18", "ns") + 3 * HOUR * np.arange(4)
RATE = "kg m-2 s-1"
WEATHER = {
    "temperature": (270.16, "K"),
    "relative_humidity": (80, "%"),
    "specific_humidity": (0.003, "kg kg-1"),
    "pressure": (81_000, "Pa"),
    "wind_speed": (4, "m s-1"),
    "wind_direction": (225, "degree"),
    "shortwave": ([0, 100, 400, 200], "W m-2"),
    "shortwave_direct": ([0, 60, 300, 100], "W m-2"),
    "shortwave_diffuse": ([0, 40, 100, 100], "W m-2"),
    "longwave": (250, "W m-2"),
    "precipitation": ([0, 4e-4, 4e-4, 4e-4], RATE),
    "rainfall": ([0, 1e-4, 1e-4, 1e-4], RATE),
    "snowfall": ([0, 3e-4, 3e-4, 3e-4], RATE),
    "height": (1800, "m"),
}
FORMATS = ["smet", "fsm", "surfex", "cosipy"]


def forcing(surface="level", **places):
    data = xr.Dataset(
        {
            n: ("time", np.float32(v) * np.ones(4, "f4"), {"units": u})
            for n, (v, u) in WEATHER.items()
        }
        | {"slope": np.float32(30), "aspect": np.float32(135)},
        {"time": TIMES, "time_bounds": (("time", "bounds"), np.c_[TIMES - 3 * HOUR, TIMES])},
        {"sondekit_surface": surface, "sondekit_wind_height": 10.0, "sondekit_product": "forcing"},
    )
    return data.expand_dims(places).copy(deep=True)


def at_stations(ids=("DAV", "06610"), surface="level"):
    data = forcing(surface, station=list(ids))
    steps = np.arange(len(ids))
    return data.assign_coords(
        latitude=("station", 46.8 + steps), longitude=("station", 9.8 - steps)
    )


def on_map(surface="slope"):
    data = forcing(surface, y=[46.9, 46.8], x=[9.7, 9.8, 9.9]).transpose("time", ...)
    data = data.assign_coords(
        latitude=data.y.variable.to_base_variable(), longitude=("x", data.x.data)
    )
    data["temperature"] += xr.DataArray(np.arange(6).reshape(2, 3), dims=("y", "x"))
    return data.where((data.x != 9.7) | (data.y != 46.9))


def smet(path):
    head, rows = path.read_text(encoding="utf-8").split("[DATA]\n")
    assert head.startswith("SMET 1.1 ASCII\n[HEADER]\n")
    keys = dict(line.split(" = ") for line in head.splitlines()[2:])
    table = pd.DataFrame([row.split() for row in rows.splitlines()], columns=keys["fields"].split())
    return keys, table.set_index("timestamp").astype(float)


@pytest.mark.parametrize("lazy", [False, True])
def test_smet_has_its_units_and_reads_back(tmp_path, lazy, monkeypatch):
    monkeypatch.setattr(text, "_VALUES_AT_ONCE", 6)
    data = at_stations()
    data["longwave"][0, 2] = np.nan
    sk.save(data.chunk(time=2) if lazy else data, tmp_path / "out", format="smet")
    assert {path.name for path in (tmp_path / "out").iterdir()} == {"DAV.smet", "06610.smet"}
    keys, table = smet(tmp_path / "out/DAV.smet")
    names = "station_id latitude longitude altitude slope_angle slope_azi tz nodata"
    assert [keys[n] for n in names.split()] == [
        "DAV",
        "46.8",
        "9.8",
        "1800",
        "30",
        "135",
        "0",
        "-999",
    ]
    assert table.loc["2024-03-01T00:00:00"].to_dict() == {
        "TA": 270.16,
        "RH": 0.8,
        "VW": 4,
        "DW": 225,
        "P": 81_000,
        "ISWR": 400,
        "ILWR": -999,
        "PSUM": 4.32,
        "PSUM_PH": 0.25,
    }
    back = sk.read_stations(tmp_path / "out/06610.smet").squeeze("station")
    for name in ("temperature", "relative_humidity", "pressure", "shortwave", "precipitation"):
        np.testing.assert_allclose(back[name], data[name][1], rtol=1e-5)


def test_smets_sums_are_for_the_step_that_ends_at_the_stamp(tmp_path):
    def sums(data):
        sk.save(data, tmp_path / "one.smet", overwrite=True)
        return smet(tmp_path / "one.smet")[1]["PSUM"]

    one = at_stations().sel(station="DAV")
    whole = sums(one)
    single_hours = one.assign_coords(time_bounds=(("time", "bounds"), np.c_[TIMES - HOUR, TIMES]))
    in_millimetres = one.assign(
        {n: (3600 * one[n]).assign_attrs(units="mm/h") for n in ("precipitation", "rainfall")}
    )
    for same in (
        single_hours,
        one.drop_vars("time_bounds"),
        in_millimetres,
        one.isel(time=[3, 1, 2, 0]),
    ):
        pd.testing.assert_series_equal(sums(same), whole)
    pd.testing.assert_series_equal(sums(one.isel(time=[0, 1, 3])), whole.iloc[[0, 1, 3]])
    with pytest.warns(sk.DataWarning, match="15:00 becomes 2024-02-29 18:00"):
        pd.testing.assert_series_equal(sums(one.assign_coords(time=TIMES - 3 * HOUR)), whole)


def test_fsm_has_its_order_of_columns(tmp_path):
    sk.save(at_stations(), tmp_path, format="fsm")
    rows = np.loadtxt(tmp_path / "06610.txt")
    assert rows[2].tolist() == [2024, 3, 1, 0, 400, 250, 3e-4, 1e-4, 270.16, 80, 4, 81_000]
    assert rows[:, 3].tolist() == [18, 21, 0, 3]


@pytest.mark.parametrize("lazy", [False, True])
def test_surfex_has_points_and_radiation_at_its_stamps(tmp_path, lazy):
    data = on_map().chunk(time=3, x=2) if lazy else on_map()
    sk.save(data, tmp_path / "run", format="surfex")
    with netCDF4.Dataset(tmp_path / "run/FORCING.nc") as file:
        assert file["Tair"].dimensions == ("time", "Number_of_points")
        assert file["time"].units.replace("T", " ") == "seconds since 2024-02-29 18:00:00"
        assert file["time"][:].tolist() == [0, 10_800, 21_600, 32_400]
        expected = {
            "FRC_TIME_STP": 10_800,
            "Tair": np.tile(270.16 + np.arange(1, 6), (4, 1)),
            "Qair": 0.003,
            "PSurf": 81_000,
            "Wind": 4,
            "Wind_DIR": 225,
            "LWdown": 250,
            "CO2air": 0.00062,
            "LAT": [46.9, 46.9, 46.8, 46.8, 46.8],
            "LON": [9.8, 9.9, 9.7, 9.8, 9.9],
            "ZS": 1800,
            "ZREF": 2,
            "UREF": 10,
            "slope": 30,
            "aspect": 135,
        }
        for name, values in expected.items():
            np.testing.assert_allclose(file[name][...].filled(), values, rtol=1e-6)
        np.testing.assert_allclose(file["Snowf"][:, 0], [0, 3e-4, 3e-4, 3e-4])
        np.testing.assert_allclose(file["DIR_SWdown"][:, 0], [30, 180, 200, 100])


@pytest.mark.parametrize("lazy", [False, True])
def test_cosipy_has_its_units_and_a_mask(tmp_path, lazy):
    with warnings.catch_warnings(action="error"):
        sk.save(
            on_map().chunk(time=1, x=2) if lazy else on_map(), tmp_path / "in.nc", format="cosipy"
        )
    found = xr.load_dataset(tmp_path / "in.nc")
    assert found.T2.dims == ("time", "lat", "lon")
    assert found.MASK.values.tolist() == [[0, 1, 1], [1, 1, 1]]
    assert (found.time == TIMES).all()
    cell, wind = (
        found.sel(lat=46.8, lon=9.7, time=TIMES[2]),
        4 * np.log(2 / 0.03) / np.log(10 / 0.03),
    )
    expected = {
        "T2": 273.16,
        "RH2": 80,
        "U2": wind,
        "PRES": 810,
        "G": 400,
        "LWin": 250,
        "RRR": 4.32,
        "SNOWFALL": 3.24 / (109 + 26 * wind**0.5),
        "HGT": 1800,
        "SLOPE": 30,
        "ASPECT": 135,
        "MASK": 1,
    }
    assert {name: float(value) for name, value in cell.items()} == pytest.approx(expected, rel=1e-5)
    sk.save(at_stations(), tmp_path / "points", format="cosipy")
    assert xr.load_dataset(tmp_path / "points/06610.nc").T2.sel(lat=47.8, lon=8.8).size == 4


def test_cosipy_gets_a_projected_grid_with_each_cells_place(tmp_path):
    data = on_map()
    north, east = xr.broadcast(data.latitude, data.longitude)
    data = data.assign_coords(latitude=north + east / 100, longitude=east - north / 100)
    sk.save(data, tmp_path, format="cosipy")
    found = xr.load_dataset(tmp_path / "cosipy.nc")
    assert (found.T2.dims, "latitude" in found.coords) == (("time", "lat", "lon"), True)
    np.testing.assert_array_equal(found.longitude, data.longitude)
    np.testing.assert_array_equal(found.lat, data.latitude[:, 1])


def test_the_slope_is_applied_once(tmp_path):
    sk.save(at_stations(surface="slope"), tmp_path, format="smet")
    assert "slope_angle" not in smet(tmp_path / "DAV.smet")[0]
    sk.save(at_stations(), tmp_path, format="surfex")
    found = xr.load_dataset(tmp_path / "FORCING.nc")
    assert (found.slope.values.tolist(), found.station_id.values.tolist()) == (
        [0, 0],
        ["DAV", "06610"],
    )
    with pytest.warns(sk.DataWarning, match="surface='slope'"):
        sk.save(on_map("level"), tmp_path, format="cosipy")


@pytest.mark.parametrize("format", ["smet", "fsm", "cosipy"])
def test_a_stations_name_stays_text(tmp_path, format):
    ids = [
        "../up",
        "/a/b",
        "..",
        "",
        "a b#;=\n[DATA]",
        "abc",
        "ABC",
        "a_b",
        "a/b",
        "NUL",
        "ü" * 300,
    ]
    data = at_stations(ids).assign_coords(station_name=("station", ids))
    sk.save(data, tmp_path / "out", format=format)
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert {path.parent for path in files} == {tmp_path / "out"}
    assert len({path.name.casefold() for path in files if path.name[0] != "."}) == len(ids)
    for path in files if format == "smet" else ():
        keys, table = smet(path)
        assert (keys["station_id"], len(keys), len(table)) == (path.stem, 12, 4)
        assert not set(keys["station_name"]) & set("#;=[")


@pytest.mark.parametrize("format", FORMATS[1:])
@pytest.mark.parametrize("lazy", [False, True])
def test_a_gap_is_refused_with_its_times(tmp_path, format, lazy):
    for data in (at_stations(), on_map())[: 1 if format == "fsm" else 2]:
        data["longwave"][{"time": [1, 3], data.slope.dims[-1]: 1}] = np.nan
        where = "at the stations 06610, " if "station" in data.dims else ""
        message = f"longwave, {where}at 2 of the times: 2024-02-29 21:00, 2024-03-01 03:00"
        with pytest.raises(sk.InputError, match=message):
            sk.save(data.chunk(time=1) if lazy else data, tmp_path / "out", format=format)
    with pytest.raises(sk.InputError, match="from 2024-02-29 21:00 to 2024-03-01 03:00"):
        sk.save(at_stations().isel(time=[0, 1, 3]), tmp_path / "out", format=format)
    assert not list(tmp_path.iterdir())


def test_a_cell_that_is_empty_at_the_start_is_no_void(tmp_path):
    data = on_map()
    with pytest.raises(sk.InputError, match="1 of the times: 2024-02-29 18:00"):
        sk.save(data.where((data.time > TIMES[0]) | (data.x < 9.85)), tmp_path, format="cosipy")


def test_a_folder_keeps_its_other_files_and_older_ones_need_overwrite(tmp_path):
    (tmp_path / "io.ini").write_text("mine")
    sk.save(at_stations(["DAV"]), tmp_path, format="fsm")
    before = (tmp_path / "DAV.txt").read_text()
    warmer = at_stations().assign(temperature=lambda data: data.temperature + 1)
    with pytest.raises(sk.InputError, match=r"DAV\.txt: it exists"):
        sk.save(warmer, tmp_path, format="fsm")
    with pytest.raises(sk.InputError, match="first time has no rates"):
        sk.save(warmer.where(warmer.time > TIMES[0]), tmp_path, format="fsm", overwrite=True)
    assert (tmp_path / "DAV.txt").read_text() == before
    sk.save(warmer, tmp_path, format="fsm", overwrite=True)
    assert {path.name for path in tmp_path.iterdir()} == {"io.ini", "DAV.txt", "06610.txt"}
    assert (tmp_path / "DAV.txt").read_text() != before


@pytest.mark.parametrize(
    ("data", "name", "format", "message"),
    [
        (on_map(), "out", "smet", "with stations="),
        (at_stations(), "one.smet", None, "Name a folder"),
        (at_stations().drop_vars("snowfall"), "out", "fsm", "needs snowfall"),
        (at_stations().expand_dims(member=2), "out", "surfex", "along member"),
        (at_stations().isel(time=[0]), "out", "cosipy", "two or more dates"),
        (at_stations().isel(time=[0, 1, 1]), "out", "smet", "each time once"),
        (at_stations(["a", "a"]), "out", "smet", "more than once"),
        (at_stations(), "out", "summa", "'summa' is unknown"),
    ],
)
def test_what_does_not_fit_is_refused_at_once(tmp_path, data, name, format, message):
    data = data.assign(temperature=data.temperature.chunk())
    with no_compute(), pytest.raises(sk.InputError, match=message):
        sk.save(data, tmp_path / name, format=format)
    assert not list(tmp_path.iterdir())
