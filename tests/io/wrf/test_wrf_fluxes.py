"""WRF's totals, buckets and restarts."""

import numpy as np
import pytest
import xarray as xr

import sondekit as sk

MM_AN_HOUR = [np.nan, 10, 30, 0, 50]


@pytest.fixture(scope="module")
def wet():
    raw = sk.examples.make_wrf(shape=(5, 6), levels=6, times=5, start="2024-01-15T09:00")
    total = 7 + np.nancumsum(MM_AN_HOUR)
    return with_fields(raw, RAINNC=0.5 * total, RAINC=0.4 * total, RAINSH=0.1 * total, SNOWNC=total)


def with_fields(raw, **series):
    zero = 0 * raw.T2.drop_attrs()
    return raw.assign({name: zero + xr.DataArray(a, dims="Time") for name, a in series.items()})


def rain(source, fluxes=True, **options):
    return 3600 * sk.open_wrf(source, fluxes=fluxes, **options).precipitation[:, 2, 3].values


@pytest.mark.parametrize("chunks", ["auto", {"time": 2, "y": 2}])
def test_the_three_totals_are_added_and_differenced(wet, chunks):
    np.testing.assert_allclose(rain(wet, chunks=chunks), MM_AN_HOUR, atol=1e-4)


def test_buckets(wet):
    count, rest = np.divmod(wet.RAINNC[:, 0, 0].values, 10)
    tipped = with_fields(wet, RAINNC=rest, I_RAINNC=count, I_RAINC=0 * count)
    np.testing.assert_allclose(rain(tipped.assign_attrs(BUCKET_MM=10)), MM_AN_HOUR, atol=1e-4)
    with pytest.raises(sk.InputError, match="lacks the attribute BUCKET_MM"):
        rain(tipped)
    with pytest.raises(sk.InputError, match="lacks I_RAINNC"):
        rain(cut := wet.assign_attrs(BUCKET_MM=100))
    np.testing.assert_allclose(rain(cut, {"precipitation": "since start"}), MM_AN_HOUR, atol=1e-4)


@pytest.mark.parametrize(("start", "third"), [("03", 30), ("10", np.nan)], ids=["restart", "new"])
def test_totals_go_on_from_file_to_file_within_a_run(wet, tmp_path, start, third):
    later = wet.isel(Time=[2, 3, 4]).assign_attrs(SIMULATION_START_DATE=f"2024-01-15_{start}:00:00")
    wet.isel(Time=[0, 1]).to_netcdf(tmp_path / "b")
    later.to_netcdf(tmp_path / "a")
    np.testing.assert_allclose(rain(tmp_path), [np.nan, 10, third, 0, 50], atol=1e-4)


def test_amounts_that_are_reset_every_two_hours(wet):
    """The run starts at 03 UTC, so resets follow 09, 11 and 13."""
    reset = with_fields(wet.drop_vars(["RAINNC", "RAINC"]), PREC_ACC_NC=[5, 10, 40, 0, 50])
    np.testing.assert_allclose(rain(reset.assign_attrs(PREC_ACC_DT=120)), MM_AN_HOUR, atol=1e-4)


def test_radiation_is_a_mean_where_it_was_summed(wet):
    summed = with_fields(wet, ACSWDNB=3600 * np.cumsum([50, 100, 200, 300, 400]))
    mean, instant = (sk.open_wrf(summed, fluxes=each).shortwave for each in (True, "instant"))
    np.testing.assert_allclose(mean[:, 0, 0], [np.nan, 100, 200, 300, 400])
    np.testing.assert_array_equal(instant, wet.SWDOWN)
    assert (mean.cell_methods, instant.cell_methods) == ("time: mean", "time: point")


def test_a_runs_first_output_has_no_radiation(data):
    hill = sk.open_wrf(data / "wrf/ideal_hill_500m_v422.nc", fluxes=True)
    for name in ("shortwave", "longwave"):
        assert hill[name].isnull().all(["x", "y"]).values.tolist() == [True, False, False]


def test_a_moving_nest_is_differenced_by_place(data):
    path = data / "wrf/katrina_d02_10km_v381_moving.nc"
    whole, cut = (
        sk.open_wrf(path, fluxes=True, chunks=chunks).precipitation.compute()
        for chunks in ("auto", {"time": 1, "x": 5, "y": 4})
    )
    xr.testing.assert_equal(whole, cut)
    assert whole[1:].notnull().mean() > 0.8
