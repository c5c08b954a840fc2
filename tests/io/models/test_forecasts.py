"""Runs, ensembles, and the kinds of GRIB that forecasts come in."""

import warnings

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr
from grib_support import SP, T2M, T, Z, coded, corner, message, over, write

import sondekit as sk

HOUR, DAY = np.timedelta64(1, "h"), np.datetime64("2024-01-15T00")
GROUND = message(9806.65, **Z)
SITE = pd.DataFrame({"station": ["A"], "lat": 46.6, "lon": 8.1, "elevation": 900})


def surface(hour, step):
    """The temperature tells the run."""
    when = {"dataTime": 100 * hour, "step": step}
    return message(270 + hour, **T2M, **when) + message(90_000, **SP, **when)


def aloft(hour, step):
    when = {"dataTime": 100 * hour, "step": step, "level": 700}
    return message(250 + hour, "regular_ll_pl_grib2", **T, **when)


@pytest.fixture
def runs(tmp_path):
    """The runs of 00 and 06 UTC, in another order aloft than at the surface."""
    steps = [(hour, step) for hour in (0, 6) for step in (0, 6, 12)]
    return [
        write(tmp_path / "up", *(aloft(*each) for each in steps)),
        write(tmp_path / "low", GROUND, *(surface(*each) for each in steps[::-1])),
    ]


@pytest.mark.parametrize(
    ("run", "starts", "leads"),
    [
        ("first", [0, 0, 0, 6], [0, 6, 12, 12]),
        ("oldest", [0, 0, 0, 6], [0, 6, 12, 12]),
        ("newest", [0, 6, 6, 6], [0, 0, 6, 12]),
        ("2024-01-15T06", [6, 6, 6], [0, 6, 12]),
        ("2024-01-15T01:00+01:00", [0, 0, 0], [0, 6, 12]),
    ],
)
def test_each_time_comes_from_one_run(runs, run, starts, leads):
    with warnings.catch_warnings(record=True, action="always") as said:
        model = sk.open_model(runs, run=run)
    assert any("runs overlap" in str(each.message) for each in said) == (run == "first")
    np.testing.assert_array_equal(corner(model.temperature), np.add.outer(starts, [270, 250]))
    np.testing.assert_array_equal(model.forecast_reference_time, DAY + HOUR * np.array(starts))
    np.testing.assert_array_equal(model.lead, HOUR * np.array(leads))


def test_a_run_that_is_half_there_gives_way(tmp_path):
    path = write(tmp_path / "a", GROUND, aloft(6, 0), aloft(0, 6), surface(0, 6))
    assert corner(sk.open_model(path, run="newest").temperature).tolist() == [270, 250]
    with pytest.warns(sk.DataWarning, match="come from different runs"):
        sk.open_model(write(path, GROUND, aloft(6, 0), surface(0, 6)))


def test_a_run_that_is_not_there_is_refused(runs):
    with pytest.raises(sk.InputError, match="runs start at 2024-01-15T00:00, 2024-01-15T06:00"):
        sk.open_model(runs, run="2024-01-15T12")
    with pytest.raises(sk.InputError, match="run must be 'first', 'newest'"):
        sk.open_model(runs, run="last")


@pytest.mark.slow
def test_runs_from_cfgrib_equal_their_files(runs):
    import cfgrib

    with warnings.catch_warnings(action="ignore"):
        parts = [d for p in runs for d in cfgrib.open_datasets(str(p), {"indexpath": ""})]
    found, expected = (sk.open_model(source, run="newest") for source in (parts, runs))
    xr.testing.assert_equal(found[["temperature"]], expected[["temperature"]])


@pytest.mark.parametrize("suffix", [".nc", ".zarr"])
def test_the_lead_stays_with_results(runs, tmp_path, suffix):
    model = sk.open_model(runs, run="newest")
    for n, result in enumerate((model, sk.downscale(model, 900), sk.at_stations(model, SITE))):
        sk.save(result, path := tmp_path / f"{n}{suffix}")
        for name in ("lead", "forecast_reference_time"):
            np.testing.assert_array_equal(sk.open_model(path).coords[name], model[name])


@pytest.mark.slow
def test_the_runs_of_wrf(tmp_path):
    """A made-up run starts six hours before its first time."""
    for hour in (0, 1):
        start = f"2024-01-15T0{hour}:00"
        sk.examples.make_wrf(tmp_path / f"{hour}", shape=(6, 7), levels=8, times=3, start=start)
    assert "lead" not in sk.open_wrf(tmp_path / "0").coords
    for run, leads in (("first", [6, 7, 8, 8]), ("newest", [6, 6, 7, 8])):
        np.testing.assert_array_equal(sk.open_model(tmp_path, run=run).lead / HOUR, leads)


def member(number, **keys):
    ensemble = {"productDefinitionTemplateNumber": 1, "numberOfForecastsInEnsemble": 51}
    return message(280 + number, **ensemble, number=number, **T2M, **keys)


def derived(value, which):
    return message(value, **T2M, productDefinitionTemplateNumber=2, derivedForecast=which)


@pytest.mark.parametrize(
    "messages",
    [
        lambda: [message(280, **T2M), member(1), member(2)],
        lambda: [member(2), member(1), message(280, **T2M)],
        lambda: [derived(1, 2), derived(281, 0), *map(member, range(3))],
        lambda: [member(0, step=6), member(1, step=6), member(2, dataTime=600)],
        lambda: [
            message(280 + n, "regular_ll_sfc_grib1", localDefinitionNumber=15, number=n, **T2M)
            for n in range(3)
        ],
    ],
    ids=["control first", "control last", "with statistics", "lagged", "seasonal"],
)
def test_every_member_is_read(tmp_path, messages):
    model = sk.open_model(write(tmp_path / "a", *messages()))
    assert corner(model.temperature).tolist() == [280, 281, 282]


def test_a_spread_is_no_temperature(tmp_path):
    both = write(tmp_path / "both", derived(1, 2), derived(280, 0))
    assert corner(sk.open_model(both).temperature) == 280
    marked = message(1, "regular_ll_sfc_grib1", marsType="es", **T2M)
    data = sk.examples.make_era5(shape=(2, 2), times=1)[1]
    unmarked = data.assign(t2m=data.t2m.copy(data=np.ones((1, 2, 2))))
    for source in (write(tmp_path / "a", derived(1, 2)), write(tmp_path / "b", marked), unmarked):
        with pytest.raises(sk.InputError, match="an ensemble's spread"):
            sk.open_model(source)


def test_extras_keep_their_times_and_intervals(tmp_path):
    bucket, total = (
        message(value, **coded(1, 8, centre="kwbc", **over(steps, "accum")))
        for value, steps in ((2, "6-9"), (30, "0-9"))
    )
    land = message(1, paramId=172)
    for order in ([bucket, total], [total, bucket]):
        path = write(tmp_path / "a", GROUND, land, surface(0, 0), surface(0, 9), *order)
        with pytest.warns(sk.DataWarning, match="shortest is read"):
            model = sk.open_model(path, extra=["tp", "lsm"])
        np.testing.assert_array_equal(corner(model.tp), [np.nan, 2])
        assert corner(model.lsm).tolist() == [1, 1]


def test_extras_of_one_name_are_not_merged(tmp_path):
    mean = message(5, **coded(1, 7, centre="kwbc", **over("0-6", "avg")))
    instant = message(3, **coded(1, 7, centre="kwbc", step=6))
    with pytest.warns(sk.DataWarning, match="instant at surface.*avg at surface"):
        model = sk.open_model(write(tmp_path / "a", surface(0, 6), mean, instant), extra="prate")
    assert corner(model.prate) == 3


def test_a_level_that_one_time_of_a_file_lacks_is_said(tmp_path):
    lower = message(280, "regular_ll_pl_grib2", **T, level=850)
    with pytest.warns(sk.DataWarning, match="t lacks 1 of the 2 levels.*at 1 of 2 times"):
        sk.open_model(write(tmp_path / "a", lower, aloft(0, 0), aloft(0, 6)))


def test_levels_keep_their_fractions(tmp_path):
    keys = [
        {"scaleFactorOfFirstFixedSurface": 0, "scaledValueOfFirstFixedSurface": pressure}
        for pressure in (101_320, 96_250, 150)
    ]
    path = write(tmp_path / "a", *(message(280, "regular_ll_pl_grib2", **T, **k) for k in keys))
    assert corner(sk.open_model(path).pressure)[1:].tolist() == [101_320, 96_250, 150]


def test_heights_on_half_levels_are_averaged_and_serve_all_times(tmp_path):
    def on_level(value, number, kind, step, *code):
        return message(value, **coded(*code, centre=80), typeOfLevel=kind, level=number, step=step)

    halves = [on_level(z, n, "hybrid", 0, 3, 6) for n, z in enumerate((2000, 1200, 1000), 1)]
    air = [
        on_level(value, n, "hybridLayer", step, *code)
        for step in (0, 1)
        for n, values in enumerate(((275, 83_000), (280, 89_000)), 1)
        for value, code in zip(values, ((0, 0), (3, 0)), strict=True)
    ]
    model = sk.open_model(write(tmp_path / "a", GROUND, *halves, *air))
    np.testing.assert_allclose(corner(model.height), [[1000, 1100, 1600]] * 2, atol=1e-3)


@pytest.mark.parametrize(
    "mean",
    [
        lambda: message(280, "regular_ll_sfc_grib1", **T2M, timeRangeIndicator=123),
        lambda: message(280, paramId=228004),
    ],
)
def test_means_are_read_if_there_are_no_instants(tmp_path, mean):
    assert corner(sk.open_model(write(tmp_path / "a", mean())).temperature) == 280
    both = write(tmp_path / "a", mean(), surface(0, 0))
    assert corner(sk.open_model(both).temperature) == 270


def test_a_spare_byte_is_no_damage(tmp_path):
    path = write(tmp_path / "a", GROUND, b"G", surface(0, 0), b"G")
    assert corner(sk.open_model(path).temperature) == 270
    with pytest.raises(sk.InputError, match="truncated or damaged"):
        sk.open_model(write(path, GROUND, surface(0, 0), bytes(10**5)))


PROJECTIONS = {
    "lambert": (30, 0, 56, {"Latin1InDegrees": 72, "Latin2InDegrees": 72, "LoVInDegrees": 324}),
    "oblate": (30, 5, 56, {"Latin1InDegrees": 60, "Latin2InDegrees": 72, "LoVInDegrees": 324}),
    "north": (20, 6, 56, {"LaDInDegrees": 70, "orientationOfTheGridInDegrees": 324}),
    "south": (
        20,
        6,
        -60,
        {"LaDInDegrees": -60, "projectionCentreFlag": 128, "orientationOfTheGridInDegrees": 324},
    ),
}


@pytest.mark.parametrize("kind", PROJECTIONS)
@pytest.mark.slow
def test_a_projected_dataset_from_cfgrib_is_where_eccodes_puts_it(tmp_path, kind):
    template, earth, north, keys = PROJECTIONS[kind]
    grid = {"gridDefinitionTemplateNumber": template, "shapeOfTheEarth": earth, "Nx": 60, "Ny": 50}
    grid |= {"DxInMetres": 3e4, "DyInMetres": 3e4, "jScansPositively": 1}
    grid |= {"latitudeOfFirstGridPointInDegrees": north, "longitudeOfFirstGridPointInDegrees": 303}
    grid |= {"LaDInDegrees": 72} | keys
    path = write(tmp_path / "a", message(280, grid=grid, **T2M))
    whole = xr.load_dataset(path, engine="cfgrib", indexpath="")
    for data in (whole, whole.isel(x=slice(7, 40), y=slice(3, None, 2))):
        places = (
            d[n].values for d in (sk.open_model(data), data) for n in ("longitude", "latitude")
        )
        assert pyproj.Geod(ellps="WGS84").inv(*places)[2].max() < 30


def test_arome_has_its_ground_at_0_m(data):
    with warnings.catch_warnings(action="error"):
        model = sk.open_model(data / "fluxes/arome_svalbard_*").compute()
    np.testing.assert_array_equal(model.lead, HOUR * np.array([0, 3, 6]))
    ground = model.isel(level=0)
    assert 1000 < ground.height.max() < 1713  # Svalbard's highest summit
    assert (
        np.corrcoef(ground.height[0].values.ravel(), ground.pressure[0].values.ravel())[0, 1]
        < -0.95
    )
