"""Scores compare like with like: a perfect model has no error, however its stations report."""

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sondekit as sk

PLACES = pd.DataFrame(
    {"station": ["A", "B"], "lat": [46.5, 46.3], "lon": [8.0, 8.2], "elevation": [600, 2200]}
)
HOUR = np.timedelta64(1, "h")


@pytest.fixture(scope="module")
def model():
    return sk.open_model(sk.examples.make_era5(times=96)).compute()


@pytest.fixture(scope="module")
def truth(model):
    return sk.at_stations(model, PLACES)[["temperature"]].astype(float)


def table(data):
    return (
        data.temperature.reset_coords(drop=True)
        .to_dataframe("T (K)")
        .reset_index()
        .merge(PLACES)
        .dropna()
    )


def assert_perfect(model, observed, counts, **options):
    skill = sk.station_skill(model, observed, methods="relief", **options).squeeze()
    assert skill["count"].values.tolist() == counts
    assert skill.rmsd.max() < 1e-4


def test_averages_take_the_same_hours_on_both_sides(model, truth):
    by_day = truth.sel(time=truth.time.dt.hour.isin(range(10, 17)))
    assert_perfect(model, table(by_day), [4, 4], average="1D")
    assert_perfect(model.isel(time=slice(None, None, 6)).chunk(time=3), truth, [4, 4], average="1D")
    pairs = sk.station_pairs(model, by_day, average="1D").temperature.sel(source="model")
    np.testing.assert_allclose(pairs, by_day.temperature.resample(time="1D").mean())


def test_reports_between_the_models_times(model, truth):
    late = truth.copy(deep=True)
    late.temperature[:] += 53 / 60 * (truth.temperature.shift(time=-1) - truth.temperature)
    late = late.assign_coords(time=truth.time + np.timedelta64(53, "m")).isel(time=slice(-1))
    both = pd.concat([table(truth.sel(station=["A"])), table(late.sel(station=["B"]))])
    with pytest.warns(sk.DataWarning, match="1 of 2 stations have no observation.*B.*average='1h'"):
        assert_perfect(model, both, [96, 0])
    assert_perfect(model, both, [96, 95], average="1h")


@pytest.mark.parametrize(("period", "shift"), [("1h before", 0), ("1h after", -1)])
def test_an_hourly_mean_meets_the_models_mean(model, truth, period, shift):
    means = truth.rolling(time=2).mean().assign_coords(time=truth.time + shift * HOUR)
    assert_perfect(model, sk.read_stations(table(means), period=period), [95, 95])
    assert sk.station_skill(model, table(means), methods="relief").rmsd.max() > 0.1


def test_a_mean_that_a_user_marked_ends_at_its_stamp(model, truth):
    means = truth.rolling(time=2).mean()
    means.temperature.attrs["cell_methods"] = "time: mean"
    assert_perfect(model, means, [95, 95])


@pytest.mark.parametrize("zone", ["UTC", "Europe/Zurich", "America/Denver"])
def test_daily_means_in_any_zone(model, truth, zone):
    local = truth.assign_coords(
        time=truth.time.to_index().tz_localize("UTC").tz_convert(zone).tz_localize(None)
    )
    days = table(local.resample(time="1D").mean())
    counts = [4, 4] if zone == "UTC" else [3, 3]
    dates = sk.read_stations(days.assign(time=days.time.dt.date), timezone=zone)
    with pytest.warns(sk.DataWarning, match="daily means"):
        assert_perfect(model, dates, counts)
    assert_perfect(model, days.assign(time=days.time.dt.tz_localize(zone)), counts, average="1D")


def test_one_value_a_day_at_noon_is_said_to_be_open(model, truth):
    days = truth.resample(time="1D").mean()
    days["time"] = days.time + 12 * HOUR
    both = pd.concat([table(truth.sel(station=["A"])), table(days.sel(station=["B"]))])
    with pytest.warns(sk.DataWarning, match="B have one value a day.*add average='1D'"):
        sk.station_skill(model, both, methods="relief")
    with pytest.warns(sk.DataWarning, match="taken for daily means"):
        assert_perfect(model, both, [4, 4], average="1D")
    noon = table(truth.sel(time=truth.time.dt.hour == 12))
    assert_perfect(model, sk.read_stations(noon, period="instant"), [4, 4], average="1D")


def test_scores_by_hour_month_and_lead(model, truth):
    observed = truth - truth.time.dt.hour / 10
    by_hour = sk.station_skill(
        model.chunk(time=30), observed, methods="relief", by="hour"
    ).squeeze()
    np.testing.assert_allclose(by_hour.bias, [np.arange(24) / 10] * 2, atol=1e-4)
    assert (by_hour["count"] == 4).all()
    assert sk.station_skill(model, observed, methods="relief", by="month").month == [1]
    with pytest.raises(sk.InputError, match="coordinate 'lead'"):
        sk.station_skill(model, observed, by="lead")
    runs = model.assign_coords(lead=("time", np.arange(96) % 2 * HOUR))
    by_lead = sk.station_skill(runs, observed, methods="relief", by="lead").squeeze()
    np.testing.assert_allclose(by_lead.bias.sel(lead=HOUR), 1.2, atol=1e-4)
    assert len(sk.plot.station_errors(by_hour.expand_dims(["method", "variable"])).axes) == 1


def test_a_users_own_series_needs_no_model_and_no_places(truth):
    observed = sk.read_stations(table(truth).drop(columns=["lat", "lon", "elevation"]))
    own = (truth.temperature[::-1] - 273.15 + 2).assign_attrs(units="degC").reset_coords(drop=True)
    skill = sk.station_skill(own, observed)
    assert (skill.method.values, skill.station.values.tolist()) == (["given"], ["A", "B"])
    np.testing.assert_allclose(skill.bias, 2)


@pytest.mark.parametrize("lazy", [False, True])
def test_an_elevation_in_feet_is_named(model, lazy):
    with pytest.warns(sk.DataWarning, match=r"1 of 2 .* in feet: B \(5900 m against"):
        sk.at_stations(
            model.chunk() if lazy else model, PLACES.assign(elevation=[600, 5900])
        ).compute()


def test_values_at_stations_are_a_cf_time_series(model, tmp_path):
    sites = sk.at_stations(model, PLACES)
    sk.save(sites, tmp_path / "sites.nc")
    with netCDF4.Dataset(tmp_path / "sites.nc") as file:
        assert (file.featureType, file["station"].cf_role) == ("timeSeries", "timeseries_id")
    again = sk.read_stations(tmp_path / "sites.nc")
    np.testing.assert_array_equal(again.temperature, sites.temperature)
    sk.save(
        xr.load_dataset(tmp_path / "sites.nc").mean("station", keep_attrs=True),
        tmp_path / "mean.nc",
    )
    assert "featureType" not in xr.load_dataset(tmp_path / "mean.nc").attrs


def test_the_commands_take_zones_wide_tables_groups_and_a_box(run, truth, tmp_path):
    sk.examples.make_era5(tmp_path, times=24)
    wide = table(truth).pivot(index="time", columns="station", values="T (K)")
    wide.set_axis(wide.index + HOUR).to_csv("wide.csv")
    PLACES.to_csv("places.csv", index=False)
    words = ("era5_*.nc", "--stations", "wide.csv", "--positions", "places.csv")
    assert "--variable 'temperature (degC)'" in run("skill", *words)[2]
    words += ("--variable", "temperature (K)", "--timezone", "UTC+1")
    status, out, _ = run("skill", *words, "--method", "relief", "--by", "hour", "-o", "scores")
    assert (status, out.splitlines()[-1].split()) == (0, ["23", "0.00"])
    assert run("sites", *words, "--bbox", "7.9,46.4,8.1,46.6", "-o", "sites.nc")[0] == 0
    assert xr.load_dataset("sites.nc").station.values == ["A"]
