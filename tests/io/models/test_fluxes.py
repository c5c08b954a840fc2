"""Fluxes of models as rates. Real files' values were worked out without sondekit."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from grib_support import T2M, coded, corner, message, over, write
from support import geographic_terrain, no_compute

import sondekit as sk

TIME, HOUR = "valid_time", np.timedelta64(1, "h")
FLUXES = ["shortwave", "shortwave_direct", "longwave", "precipitation"]
RAIN, LIGHT, DIRECT, HEAT = "precipitation", "shortwave", "shortwave_direct", "longwave"
DAVOS, GRISONS = "models/era5_old_davos_sl.nc", "stations/grisons_january_era5_sl.nc"
GUIANA = "fluxes/era5land_guiana_mean_day.nc"
# files: (row, column, time, hours of the mean, flux, mm/h or W m-2)
CHECKS = {
    DAVOS: [
        (0, 3, "2020-01-18T03", 1, RAIN, "1.8713"),
        (0, 3, "2020-01-01T12", 1, LIGHT, "341.31"),
        (0, 3, "2020-01-01T12", 1, HEAT, "207.74"),
    ],
    GRISONS: [(3, 3, "2015-01-16T19", 1, RAIN, "4.5409")],
    "models/era5_grib_yukon_sl.grib": [
        (5, 3, "2023-01-21T10", 1, RAIN, "1.0937"),
        (5, 3, "2023-01-31T22", 1, LIGHT, "135.84"),
        (5, 3, "2023-01-31T22", 1, HEAT, "142.30"),
    ],
    "models/gfs_global_2011-01.grib2": [(45, 72, "2011-01-15T12", 6, RAIN, "11.18")],
    "models/hrrr_surface_idaho_13z.grib2": [
        (40, 20, "2018-07-22T13", 0, LIGHT, "34.7"),
        (40, 20, "2018-07-22T13", 0, HEAT, "315.1"),
    ],
    "fluxes/hrrr_idaho": [
        (40, 20, "2018-07-22T20", 0, LIGHT, "981"),
        (40, 20, "2018-07-22T20", 0, DIRECT, "876.9"),
    ],
    "fluxes/gfs_2020_f0*": [
        (477, 971, "2020-03-26T00", 6, RAIN, "7.656"),
        (477, 971, "2020-03-26T06", 6, RAIN, "19.260"),
        (477, 971, "2020-03-26T12", 6, RAIN, "13.104"),
    ],
    "fluxes/ifs_2011_run.grib": [
        (51, 68, "2011-12-15T06", 6, RAIN, "6.917"),
        (51, 68, "2011-12-15T12", 6, RAIN, "0.692"),
    ],
    GUIANA: [
        (0, 0, "2022-01-01T16", 1, LIGHT, "522.89"),
        (0, 0, "2022-01-01T01", 1, RAIN, "0.0959"),
        (0, 0, "2022-01-02T00", 1, RAIN, "0.0853"),
    ],
    "fluxes/arome_svalbard_*": [(63, 7, "2018-07-10T06", 3, RAIN, "6.198")],
    "wrf/tibet_30km_v331.nc": [
        (0, 2, "2005-09-21T09", 3, RAIN, "0.06614"),
        (0, 2, "2005-09-21T06", 0, LIGHT, "995.42"),
        (0, 2, "2005-09-21T06", 0, HEAT, "229.26"),
    ],
    "wrf/katrina_d02_10km_v381_moving.nc": [(36, 45, "2005-08-28T18", 3, RAIN, "30.93")],
}


def hours(model):
    return (model.time_bounds.diff("bounds").squeeze("bounds") / HOUR).values


def water(model):
    """In mm."""
    return (model.precipitation * 3600 * xr.DataArray(hours(model), dims="time")).sum("time")


@pytest.mark.parametrize("files", CHECKS)
def test_a_check_value_holds(data, files):
    with no_compute():
        model = sk.open_model(data / files, fluxes=True)
    for row, column, time, length, name, text in CHECKS[files]:
        one = model.sel(time=np.datetime64(time)).isel(y=row, x=column)
        value = float(one[name]) * (3600 if name == RAIN else 1)
        assert value == pytest.approx(float(text), abs=0.6 / 10 ** len(text.partition(".")[2]))
        assert one[name].cell_methods == ("time: mean" if length else "time: point")
        if length:
            np.testing.assert_array_equal(
                one.time_bounds, one.time.values - HOUR * np.array([length, 0])
            )


def test_sums_hold(data):
    for files, cell, total in ((DAVOS, (0, 3), 67.63), (GRISONS, (3, 3), 111.70)):
        model = sk.open_model(data / files, fluxes=True)
        assert float(water(model)[cell]) == pytest.approx(total, abs=0.006)
    day = sk.open_model(data / GUIANA, fluxes=True).isel(time=slice(24))
    assert float(water(day)[0, 0]) == pytest.approx(6.458, abs=6e-4)


@pytest.mark.parametrize("names", [["t2m", "tp"], ["t2m", "ssrd"], ["t2m", "tp", "strd"]])
def test_every_sixth_hour_of_era5_is_single_hours(data, names):
    whole = xr.load_dataset(data / DAVOS)[names]
    hourly, thinned = (
        sk.open_model(whole.isel(time=slice(None, None, step)), fluxes=True) for step in (1, 6)
    )
    xr.testing.assert_equal(thinned, hourly.isel(time=slice(None, None, 6)))
    assert (hours(thinned) == 1).all()


@pytest.mark.parametrize("name", ["tp", "ssrd"])
def test_every_sixth_hour_of_era5_land_loses_nothing(data, name):
    whole = xr.load_dataset(data / GUIANA)[["t2m", name]].sortby("time")
    hourly, thinned = (
        sk.open_model(whole.isel(time=slice(step - 1, None, step)), fluxes=True) for step in (1, 6)
    )
    flux = RAIN if name == "tp" else LIGHT
    np.testing.assert_allclose(
        thinned[flux], hourly[flux].coarsen(time=6).mean(), rtol=2e-3, atol=1e-8
    )


def test_a_running_mean_that_lost_its_intervals_must_be_stated(data):
    path = data / "fluxes/gfs_2019_dswrf_wgrib2.nc"
    with pytest.raises(sk.InputError, match=r"nothing tells what interval dswrf.*reset every 6h"):
        sk.open_model(path, fluxes=True)
    for stated in ("reset every 6h", {"dswrf": "reset every 6h"}, {LIGHT: "reset every 6h"}):
        light = sk.open_model(path, fluxes=stated).shortwave[:, 0, 0].values
        assert (light[18], light[5]) == (886, 0)


def test_coarse_packing_adds_no_water(data):
    model = sk.open_model(data / "fluxes/ifs_2011_run.grib", fluxes=True, extra="tp").compute()
    assert model.precipitation[0].isnull().all()
    assert model.precipitation.min() == 0
    # The packing of step 36 is twice as coarse as the one before, so dry cells step by 0.49 mm.
    is_false = abs(abs(1000 * (model.tp[6] - model.tp[5])) - 0.488) < 0.001
    assert is_false.sum() > 100
    assert not model.precipitation[6].where(is_false, 0).any()
    assert 0.98 < water(model).mean() / (1000 * model.tp[-1].mean()) <= 1


@pytest.fixture(scope="module")
def era5():
    return sk.examples.make_era5(shape=(4, 5), times=49)


@pytest.fixture(scope="module")
def model(era5):
    with warnings.catch_warnings(action="error"):
        return sk.open_model(era5, fluxes=True, chunks=None)


@pytest.fixture(scope="module")
def sums(era5):
    """The surface as most download it, with amounts of one hour."""
    surface = era5[1].drop_vars("avg_tprate")
    return surface.assign(tp=(era5[1].avg_tprate * 3.6).assign_attrs(units="m"))


def test_the_examples_follow_the_sun(model):
    """At 46.5 N and 8 E in mid-January, the sun is up from about 07:15 to 16:00 UTC."""
    day = model.isel(x=2, y=2, time=slice(24))
    assert day.time.dt.hour[day.shortwave > 1].values.tolist() == list(range(8, 17))
    assert (model.shortwave_direct <= model.shortwave).all()
    assert 3 < water(model).mean() < 40
    assert not set(FLUXES) & set(sk.open_model(sk.examples.make_era5(shape=(2, 2), times=1)))


def totals(sums, since):
    running = sums.copy()
    for name in ("ssrd", "fdir", "strd", "tp"):
        values = sums[name].astype(float).groupby(since).map(lambda a: a.cumsum(TIME))
        running[name] = sums[name].copy(data=values.transpose(*sums[name].dims).values)
    return running


@pytest.mark.parametrize("kept", [["ssrd", "fdir", "strd", "tp"], ["tp"], ["ssrd"]])
@pytest.mark.parametrize("kind", ["era5", "land", "ifs"])
def test_ecmwfs_sums_are_told_by_their_values(sums, model, kind, kept):
    day = (sums[TIME] - HOUR).dt.day.rename("day")
    stored = sums if kind == "era5" else totals(sums, day if kind == "land" else 0 * day)
    stored = stored[["t2m", *kept]].isel({TIME: slice(1, None)})
    parts = [stored.isel({TIME: span}) for span in (slice(30, None), slice(30))]
    found = sk.open_model(parts, fluxes=True, chunks={"time": 5, "y": 3}).isel(time=slice(1, None))
    for name in set(FLUXES) & set(found):
        expected = model[name][2:]
        np.testing.assert_allclose(found[name], expected, atol=1e-4 * float(expected.max()))


def test_a_few_rising_values_are_refused_until_they_are_stated(sums):
    rising = sums[["t2m", "tp"]].isel({TIME: slice(20, 23)})
    with pytest.raises(sk.InputError, match="nothing tells what interval tp"):
        sk.open_model(rising, fluxes=True)
    amounts = 1000 * corner(rising.tp.rename(latitude="y", longitude="x"))
    for stated, expected in (("1h before", amounts), ("since start", np.diff([np.nan, *amounts]))):
        found = corner(sk.open_model(rising, fluxes=stated).precipitation)
        np.testing.assert_allclose(3600 * found, expected, rtol=1e-5)
    for wrong in ("hourly", {"rain": "step"}, 3, "instant"):
        with pytest.raises(sk.InputError, match=r"is unknown|is no instant"):
            sk.open_model(rising, fluxes=wrong)


def test_era5_land_is_told_after_a_long_dry_spell():
    """It rains 1 mm/h from the start of the 96th hour's day, so the first reset shows late."""
    air = sk.examples.make_era5(shape=(2, 2), times=150, start="2024-01-15T12:00")[1][["t2m"]]
    hour, is_wet = (air[TIME] - HOUR).dt.hour + 1, air[TIME] > np.datetime64("2024-01-19")
    land = air.assign(tp=(0 * air.t2m + 1e-3 * hour * is_wet).assign_attrs(units="m"))
    found = corner(sk.open_model(land, fluxes=True).precipitation)
    np.testing.assert_allclose(3600 * found[1:], is_wet[1:], atol=1e-5)


def test_daily_values_that_rise_may_be_of_a_day_or_of_a_run(sums):
    days = sums[["t2m", "ssrd"]].isel({TIME: [0, 24, 48]})
    days["ssrd"] = days.ssrd + xr.DataArray([1e7, 2e7, 3e7], dims=TIME)
    days["ssrd"].attrs = {"units": "J m**-2"}
    with pytest.raises(sk.InputError, match="nothing tells"):
        sk.open_model(days, fluxes=True)


def test_a_total_that_falls_is_nan_and_said(sums):
    with pytest.warns(sk.DataWarning, match="shortwave comes out negative"):
        found = sk.open_model(sums, fluxes={"ssrd": "since start"}, chunks=None)
    assert found.shortwave[15].isnull().all()


def test_levels_at_fewer_times_lose_no_water(era5, model):
    fewer = sk.open_model([era5[0].isel({TIME: slice(0, None, 6)}), era5[1]], fluxes=True)
    assert hours(fewer).tolist() == [1] + [6] * 8
    np.testing.assert_allclose(water(fewer), water(model), rtol=1e-5)


def test_era5s_ensemble_and_monthly_means(sums):
    some = sums[["t2m", "strd"]].isel({TIME: [0, 3, 6]})
    members = some.assign(strd=some.strd.copy(data=3 * some.strd)).expand_dims(number=[0, 1])
    months = some.assign(strd=some.strd.copy(data=24 * some.strd))
    months = months.assign_coords({TIME: pd.date_range("2024-01", periods=3, freq="MS")})
    for source, lengths in ((members, [3, 3, 3]), (months, [744, 696, 744])):
        found = sk.open_model(source, fluxes=True)
        np.testing.assert_allclose(
            found.longwave.isel(member=1, missing_dims="ignore"), some.strd / 3600, rtol=1e-6
        )
        assert hours(found).tolist() == lengths


@pytest.mark.parametrize("kind", ["cmip", "merra", "meps", "step"])
def test_cf_files(era5, model, kind):
    air = era5[1][["t2m"]].rename({TIME: "time"})
    rate = era5[1].avg_tprate.rename({TIME: "time"}).drop_attrs()
    ends, mean = rate.time.values, {"units": "kg m-2 s-1", "cell_methods": "area: time: mean"}
    middles = {"time": ends - np.timedelta64(30, "m")}
    if kind == "cmip":
        rain = xr.Dataset({"pr": rate.assign_attrs(mean)}).assign_coords(middles)
        rain["time_bnds"] = (("time", "nv"), np.stack([ends - HOUR, ends], 1))
    elif kind == "merra":
        rain = xr.Dataset({"PRECTOT": rate.assign_attrs(units="kg m-2 s-1")}).assign_coords(middles)
    elif kind == "meps":
        total = (3600 * rate.astype(float)).cumsum("time").expand_dims(height0=[0.0])
        rain = xr.Dataset({"precipitation_amount_acc": total.assign_attrs(units="kg/m^2")})
    else:
        rain = xr.Dataset({RAIN: (3600 * rate).assign_attrs(mean, units="mm/h")})
    found = sk.open_model([air, rain], fluxes=True)
    np.testing.assert_allclose(found.precipitation[1:], model.precipitation[1:], atol=1e-9)
    np.testing.assert_array_equal(found.time_bounds, model.time_bounds)


def stored(value, steps, process, *code, hour=0, centre="kwbc", **keys):
    keys = coded(*code, centre=centre, tablesVersion=30, **over(steps, process), **keys)
    return message(value, dataTime=100 * hour, **keys)


def air(*steps, hour=0):
    return b"".join(message(280, **T2M, dataTime=100 * hour, step=step) for step in steps)


def test_the_gfss_buckets_and_running_means(tmp_path):
    """1 mm and 100 W m-2 in the first three hours, then 2 and 200, and so on."""
    rain = {"0-3": 1, "0-6": 3, "6-9": 3, "0-9": 6, "0-12": 10, "6-12": 7}
    light = {"0-3": 100, "0-6": 150, "6-9": 300, "6-12": 350}
    path = write(
        tmp_path / "a",
        air(0, 3, 6, 9, 12),
        message(9, **coded(1, 7, centre="kwbc", step=3)),
        *(stored(value, steps, "accum", 1, 8) for steps, value in rain.items()),
        *(stored(value, steps, "avg", 4, 192) for steps, value in light.items()),
    )
    found = sk.open_model(path, fluxes=True, chunks={"time": 1})
    np.testing.assert_allclose(corner(found.precipitation) * 10_800, [np.nan, 1, 2, 3, 4], 1e-6)
    np.testing.assert_allclose(corner(found.shortwave), [np.nan, 100, 200, 300, 400])


def test_icons_direct_and_diffuse_means_since_the_start(tmp_path):
    means = {198: {"0-1": 100, "0-2": 200}, 199: {"0-1": 50, "0-2": 60}}
    messages = [
        stored(value, steps, "avg", 4, number, centre="edzw")
        for number, each in means.items()
        for steps, value in each.items()
    ]
    found = sk.open_model(write(tmp_path / "a", air(1, 2), *messages), fluxes=True)
    assert corner(found.shortwave).tolist() == [150, 370]
    assert corner(found.shortwave_direct).tolist() == [100, 300]


def test_harmonies_totals_at_0_m(tmp_path):
    ground = {"centre": "enmi", "typeOfLevel": "heightAboveGround", "level": 0}
    messages = [
        stored(rate * 3600 * step, f"0-{step}", "accum", *code, **ground)
        for code, rate in {(1, 8): 1 / 3600, (4, 3): 100, (5, 4): 300}.items()
        for step in (1, 2)
    ]
    found = sk.open_model(write(tmp_path / "a", air(1, 2), *messages), fluxes=True)
    for name, rate in {RAIN: 1 / 3600, LIGHT: 100, HEAT: 300}.items():
        np.testing.assert_allclose(corner(found[name]), rate, rtol=1e-6)


@pytest.mark.parametrize(
    ("run", "expected"),
    [("oldest", [1, 1, 1, 2]), ("newest", [1, 1, 2, 2]), ("2024-01-15T06", [2, 2])],
)
def test_totals_are_differenced_within_a_run(tmp_path, run, expected):
    """It rains 1 mm/h in the run of 00 UTC, and 2 mm/h in that of 06."""
    messages = [
        air(step, hour=hour) + stored(rate * step, f"0-{step}", "accum", 1, 8, hour=hour)
        for hour, rate, steps in ((0, 1, (0, 3, 6, 9)), (6, 2, (0, 3, 6)))
        for step in steps
    ]
    found = sk.open_model(write(tmp_path / "a", *messages), fluxes=True, run=run)
    np.testing.assert_allclose(3600 * corner(found.precipitation), [np.nan, *expected], rtol=1e-6)


def test_each_member_has_its_own_totals(tmp_path):
    def member(number):
        keys = {"productDefinitionTemplateNumber": 11, "number": number} if number else {}
        return [
            message(
                (1 + number) * step,
                **coded(1, 8, centre="kwbc", **over(f"0-{step}", "accum") | keys),
            )
            for step in (1, 2)
        ]

    path = write(tmp_path / "a", air(1, 2), *member(2), *member(0), *member(1))
    found = sk.open_model(path, fluxes=True, chunks={"member": 2})
    np.testing.assert_allclose(3600 * corner(found.precipitation), [[1, 2, 3]] * 2, rtol=1e-6)


@pytest.mark.parametrize("suffix", [".nc", ".zarr"])
@pytest.mark.slow
def test_fluxes_and_their_bounds_stay_with_results(model, tmp_path, suffix):
    some = model.isel(time=slice(10, 30, 9))
    dem = geographic_terrain(np.linspace(7.8, 8.2, 8), np.linspace(46.7, 46.3, 6))
    site = pd.DataFrame({"station": ["A"], "lat": 46.625, "lon": 8.0, "elevation": 900})
    station = sk.at_stations(some, site)
    np.testing.assert_allclose(station.shortwave[0], some.shortwave.sel(x=8, y=46.625))
    results = (some, sk.downscale(some.chunk(), dem), station, some.isel(time=1))
    for n, result in enumerate(results):
        sk.save(result, path := tmp_path / f"{n}{suffix}")
        again = sk.open_model(path, fluxes=True)
        np.testing.assert_array_equal(again.coords["time_bounds"], result.time_bounds)
        for name in FLUXES:
            np.testing.assert_array_equal(again[name], result[name])
            assert again[name].cell_methods == "time: mean"
