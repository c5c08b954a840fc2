"""After ordinary xarray steps, lazy or not, a result is right, or it warns, or it is refused."""

import contextlib
import warnings

import hypothesis
import hypothesis.strategies as st
import metpy.xarray  # noqa: F401
import numpy as np
import pytest
import xarray as xr
from support import geographic_terrain, no_compute, random_chunks, soundings_from

import sondekit as sk
from sondekit.core.derived import DERIVED

DEM = geographic_terrain(np.linspace(7.9, 8.1, 20), np.linspace(46.58, 46.42, 16))
EITHER = pytest.mark.parametrize("form", [xr.Dataset.compute, xr.Dataset.chunk])
NEED_THE_SURFACE = {
    "height": lambda air: sk.to_levels(air, height=80),
    "layers": lambda air: sk.to_layers(air, pressure="700,600 hPa", surface=True),
    "filled": lambda air: sk.to_levels(air, pressure="1000 hPa", below_ground="shuell"),
    "derive": lambda air: sk.derive(air, "height_above_ground"),
    "downscale": lambda air: sk.downscale(air, DEM),
    "inversion": sk.find_inversion,
    "slp": sk.sea_level_pressure,
    "gradient": lambda air: sk.horizontal_gradient(air, "u"),
    "points": lambda air: sk.to_levels(sk.at_points(air, 46.5, 8), height=80),
}
WRONG = {
    "celsius": lambda air: air.assign(
        temperature=air.temperature.copy(data=air.temperature.data - 273.15)
    ),
    "hectopascals": lambda air: air.assign(
        pressure=air.pressure.copy(data=air.pressure.data / 100)
    ),
    "reversed": lambda air: air.isel(level=slice(None, None, -1)),
}


@pytest.mark.parametrize("step", WRONG)
@pytest.mark.parametrize("chunks", ["auto", {"x": 5, "time": 1}])
def test_lazy_values_are_checked_when_computed(raw, step, chunks):
    with no_compute():
        pressure = sk.sea_level_pressure(WRONG[step](sk.open_wrf(raw, chunks=chunks)))
    with pytest.raises(sk.InputError, match=r"unit is missing or wrong|Reverse them"):
        pressure.compute()


@pytest.mark.parametrize("step", WRONG)
@pytest.mark.parametrize("chunks", [None, -1, 1])
def test_a_few_wrong_columns_come_out_nan(wrf, step, chunks):
    wrf = wrf.isel(time=0, y=slice(3))
    is_wrong = (wrf.x == wrf.x[3]) & (wrf.y == wrf.y[1])
    mixed = wrf.where(~is_wrong, WRONG[step](wrf))
    found = sk.sea_level_pressure(mixed.chunk(x=chunks, y=chunks) if chunks else mixed)
    np.testing.assert_array_equal(found, sk.sea_level_pressure(wrf).where(~is_wrong))


@EITHER
def test_other_slips_of_unit(wrf, form):
    with pytest.warns(sk.DataWarning, match="Such columns come out NaN"):
        both = xr.concat([wrf.isel(time=[0]), WRONG["celsius"](wrf.isel(time=[1]))], "time")
        assert sk.sea_level_pressure(form(both))[1].isnull().all()
    for factor in (1e-3, 3.28, 9.81):
        with pytest.warns(sk.DataWarning, match="height is .* hPa, which no air has"):
            sk.sea_level_pressure(without_its_unit("height", factor)(form(wrf))).compute()
    with pytest.warns(sk.DataWarning, match="-9999, which seems to stand for a gap"):
        holed = wrf.assign(temperature=wrf.temperature.where(wrf.level != 2, -9999))
        sk.to_levels(form(holed), height=80).compute()
    with pytest.warns(sk.DataWarning, match="fraction"):
        fraction = wrf.assign(relative_humidity=wrf.relative_humidity / 100)
        sk.derive(form(fraction), "dewpoint").compute()
    with pytest.raises(sk.InputError, match="unit is missing or wrong"):
        sk.derive(form(WRONG["celsius"](sk.downscale(wrf, DEM))), "dewpoint").compute()


@EITHER
@pytest.mark.parametrize("job", NEED_THE_SURFACE)
@pytest.mark.slow
def test_a_result_that_needs_the_surface_warns_when_it_is_gone(wrf, form, job):
    with pytest.warns(sk.DataWarning, match="surface was cut off"), no_compute():
        NEED_THE_SURFACE[job](form(wrf).isel(level=slice(1, None)))
    with warnings.catch_warnings(action="error"):
        NEED_THE_SURFACE[job](form(wrf).isel(level=slice(9)))


@pytest.mark.parametrize("suffix", [".nc", ".zarr"])
@pytest.mark.slow
def test_every_source_knows_its_surface(wrf, tmp_path, suffix):
    sk.save(wrf, stored := tmp_path / f"a{suffix}")
    sk.save(sk.examples.table(1), table := tmp_path / "a.csv")
    sources = (xr.open_dataset(stored), sk.read_soundings(table), sk.extrapolate(wrf, DEM))
    for air in (*sources, sk.examples.table(1), sk.examples.valley()):
        with pytest.warns(sk.DataWarning, match="surface was cut off"):
            sk.to_levels(air.isel(level=slice(1, None)), height=80)
        with warnings.catch_warnings(action="error"):
            sk.to_levels(air, height=80)
            sk.to_levels(air.isel(level=slice(1, None)), pressure="500 hPa")


def test_slices_still_combine_by_position(wrf):
    lower, upper = wrf.height.isel(level=slice(-1)), wrf.height.isel(level=slice(1, None))
    np.testing.assert_array_equal(upper - lower, np.diff(wrf.height, axis=1))
    assert xr.Dataset({"lower": lower, "upper": upper}).sizes["level"] == 14
    assert len(xr.Dataset({f"z{k}": wrf.height.isel(level=k) for k in range(3)})) == 3


@EITHER
def test_a_mean_wind_speed_stays_the_mean_of_speeds(wrf, form):
    # Winds of 4 m/s from the west and then from the south: their mean vector has 2.83 m/s.
    turning = wrf.assign(
        u=0 * wrf.u + xr.DataArray([4, 0], dims="time"),
        v=0 * wrf.v + xr.DataArray([0, 4], dims="time"),
    )
    mean = form(sk.derive(turning, "wind_speed").mean("time", keep_attrs=True))
    for result in (
        sk.to_levels(mean, height=80),
        sk.to_layers(mean, height="0,300"),
        sk.to_levels(mean, pressure="1050 hPa", below_ground="ecmwf"),
        sk.at_points(mean, 46.5, 8),
        sk.downscale(mean, DEM),
        sk.downscale(mean, DEM, height=80),
    ):
        np.testing.assert_allclose(result.wind_speed, 4, rtol=1e-5)
        assert not [name for name in result if name.startswith("_")]
    column = sk.at_points(mean, 46.5, 8)
    differences = sk.compare(column.drop_vars("wind_speed"), column, height=80)
    np.testing.assert_allclose(differences.wind_speed, 8**0.5 - 4, rtol=1e-5)


@EITHER
@pytest.mark.parametrize("name", [name for name in DERIVED if name != "height_above_ground"])
def test_an_edit_of_any_derived_variable_is_kept(wrf, form, name):
    air = sk.derive(wrf, name)
    change = 0.01 * float(air[name].mean())
    edited = air.assign({name: air[name].copy(data=air[name].values + change)})
    before, after = (sk.downscale(form(each), DEM)[name] for each in (air, edited))
    np.testing.assert_array_equal(before, sk.derive(sk.downscale(wrf, DEM), name)[name])
    np.testing.assert_allclose((after - before) % 360, change, rtol=1e-2)


def test_renamed_axes_still_go_onto_the_terrain(wrf):
    xr.testing.assert_equal(sk.downscale(wrf.rename(x="i", y="j"), DEM), sk.downscale(wrf, DEM))
    with pytest.warns(sk.DataWarning, match="stays on their own columns"):
        sk.downscale(wrf.drop_vars(["x", "y"]), DEM)
    for moved in (wrf.rename(x="y", y="x"), wrf.assign_coords(x=wrf.x.values / 1000)):
        with pytest.raises(sk.InputError, match="swapped, moved or scaled"):
            sk.downscale(moved, DEM)


def test_categories_are_not_blended(raw):
    classes = raw.HGT.copy(
        data=np.random.default_rng(0).choice([2, 11], raw.HGT.shape).astype("f4")
    )
    fields = {
        "LU_INDEX": classes,
        "OWN": classes.assign_attrs(description="DOMINANT SOIL CATEGORY"),
        "SHARE": classes.assign_attrs(description="LANDUSE FRACTION BY CATEGORY"),
    }
    wrf = sk.open_wrf(raw.assign(fields), extra=list(fields))
    for result in (sk.downscale(wrf, DEM), sk.at_points(wrf, DEM.y[:9], DEM.x[:9].values)):
        assert set(np.unique(result[["LU_INDEX", "OWN"]].to_dataarray())) == {2, 11}
        assert np.unique(result.SHARE).size > 2
    with pytest.warns(sk.DataWarning, match="cloud: categories"):
        sk.to_levels(wrf.assign(cloud=wrf.relative_humidity > 70), height=80)


@EITHER
@pytest.mark.parametrize("suffix", [".nc", ".zarr", ".csv"])
@pytest.mark.slow
def test_save_takes_what_ordinary_steps_leave(wrf, form, suffix, tmp_path):
    maps = form(sk.downscale(wrf, DEM, method="arl"))
    steps = {
        "where": maps.where(maps.height > 1000),
        "parse_cf": maps.metpy.parse_cf(),
        "quantify": maps[["temperature"]].metpy.quantify(),
        "coarsen": maps.coarsen(x=2, y=2).mean(),
        "stack": maps.stack(cell=["y", "x"]),
        "bins": maps[["temperature"]].groupby_bins("x", 3).mean(),
        "attrs": maps.assign_attrs(checked=True, by=None, options={"a": 1}),
        "bool": maps.assign(frost=maps.temperature < 273.15),
        "empty": maps.isel(time=slice(0)),
    }
    for name, data in steps.items():
        tally = sk.save(data, path := tmp_path / f"{name}{suffix}")
        counted = {"where": int((maps.height > 1000).sum()), "coarsen": 0}
        assert tally.branches.total() == counted.get(name, data.get("branch", np.empty(0)).size)
        if suffix != ".csv":
            back = xr.load_dataset(path).temperature
            np.testing.assert_array_equal(back, data.temperature.metpy.dequantify())
            assert back.units in ("K", "kelvin")


def outcome(job, air):
    """A job's values, or None if it said that something was wrong."""
    with warnings.catch_warnings(record=True) as said, contextlib.suppress(sk.InputError):
        warnings.simplefilter("always", sk.DataWarning)
        result = job(air).compute()
        return None if [w for w in said if w.category is sk.DataWarning] else result
    return None


def in_unit(name, unit, scale, offset=0.0):
    def step(air):
        if air[name].attrs["units"] == unit:
            return air
        return air.assign({name: (air[name] * scale + offset).assign_attrs(units=unit)})

    return step


def without_its_unit(name, scale, offset=0.0):
    return lambda air: air.assign({name: air[name].copy(data=air[name].data * scale + offset)})


#: Steps that leave the air as it was. A job must give the same values after them.
HARMLESS = {
    "transpose": lambda air: air.transpose(*list(air.dims)[::-1]),
    "flip": lambda air: (
        air.isel({air.height.dims[-1]: slice(None, None, -1)})
        if "y" in air.dims and air.height.dims[-1] in "xy"
        else air
    ),
    "top": lambda air: air.isel(level=slice(13)),
    "double": lambda air: air.astype("f8"),
    "celsius": in_unit("temperature", "degC", 1, -273.15),
    "hectopascals": in_unit("pressure", "hPa", 0.01),
    "kilometres": in_unit("height", "km", 0.001),
    "speed": lambda air: air.assign(wind_speed=np.hypot(air.u, air.v).assign_attrs(units="m/s")),
    "concat": lambda air: xr.concat([air.isel(time=0), air.isel(time=1)], "time"),
    "where": lambda air: air.where(air.time.notnull()),
    "number": lambda air: air.assign_coords(level=np.arange(air.sizes["level"])),
    "chunk": lambda air: random_chunks(air, 5),
    "load": lambda air: air.compute(),
}
#: Steps after which it may also warn or refuse.
DOUBTFUL = {
    "aloft": lambda air: air.isel(level=slice(1, None)),
    "odd": lambda air: air.isel(level=slice(1, None, 2)),
    "reverse": WRONG["reversed"],
    "sort": lambda air: air.sortby(
        air.pressure.isel({d: 0 for d in air.dims if d != "level"}).compute()
    ),
    "roll": lambda air: air.roll(level=1, roll_coords=True),
    "rename": lambda air: air.rename(x="east") if "x" in air.dims else air,
    "bare celsius": without_its_unit("temperature", 1, -273.15),
    "bare feet": without_its_unit("height", 3.28),
    "bare hectopascals": without_its_unit("pressure", 0.01),
}
JOBS = {
    "levels": lambda air: sk.to_levels(air, height=80).temperature,
    "slp": sk.sea_level_pressure,
    "maps": lambda air: sk.downscale(air, DEM, method="relief").pressure,
    "points": lambda air: sk.to_levels(sk.at_points(air, 46.5, 8), height=80).pressure,
    "compare": lambda air: sk.compare(air, SONDES, height=80).temperature + 300,
}
SONDES = soundings_from(
    sk.open_wrf(sk.examples.make_wrf(shape=(12, 14), levels=14, times=2), chunks=None)
)


@hypothesis.settings(max_examples=150)
@hypothesis.given(
    st.lists(st.sampled_from([*HARMLESS, *HARMLESS, *DOUBTFUL]), max_size=5, unique=True),
    st.sampled_from(list(JOBS)),
    st.booleans(),
)
@pytest.mark.slow
def test_a_random_chain_is_right_or_says_so(raw, wrf, steps, job, lazy):
    air = sk.open_wrf(raw) if lazy else wrf
    for step in steps:
        air = (HARMLESS | DOUBTFUL)[step](air)
    found, expected = outcome(JOBS[job], air), JOBS[job](wrf)
    if found is None:
        assert set(steps) & set(DOUBTFUL)
    else:
        found = found.rename(east="x") if "east" in found.dims else found
        found = found.reindex_like(expected).transpose(*expected.dims)
        np.testing.assert_allclose(found, expected, rtol=2e-5)
