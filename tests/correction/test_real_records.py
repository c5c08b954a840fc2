"""Corrections at real stations: their gains, and faults that are planted among their values."""

import numpy as np
import pytest
import xarray as xr
from scipy import linalg

import sondekit as sk
from sondekit.correction.covariance import Covariance, Places, left_out, on_sphere


def record(data, name):
    model = xr.load_dataset(data / f"records/{name}_columns.nc")
    stations = sk.read_stations(data / f"records/{name}_observed.csv").sortby("station")
    return model, stations[["temperature"]]


def test_leaving_one_out_equals_solving_without_it():
    rng = np.random.default_rng(0)
    traits = np.column_stack([np.ones(12), rng.normal(size=(12, 3))])
    places = Places(on_sphere(*rng.uniform(46, 47, (2, 12))), traits)
    inverse = Covariance(np.array([30e3, 0.2, 0.3, 0.1, 0.5, 0.4])).inverse(places)
    matrix, values = linalg.inv(inverse), rng.normal(size=12)
    values[[2, 7]] = np.nan
    found = left_out(inverse, values[:, None])[:, 0]
    for n in np.flatnonzero(np.isfinite(values)):
        rest = np.isfinite(values) & (np.arange(12) != n)
        expected = matrix[n, rest] @ linalg.solve(matrix[np.ix_(rest, rest)], values[rest])
        assert found[n] == pytest.approx(expected)


def test_the_constants_of_a_drawn_field_are_recovered():
    rng = np.random.default_rng(0)
    xyz = on_sphere(*rng.uniform(46, 48, (2, 60)))
    places = Places(xyz, np.column_stack([np.ones(60), rng.normal(size=(60, 4))]))
    matrix = np.exp(-np.linalg.norm(xyz[:, None] - xyz, axis=-1) / 40e3) + 0.2 * np.eye(60)
    values = linalg.cholesky(matrix, lower=True) @ rng.normal(size=(60, 100))
    distance, *of_traits, _, noise = Covariance.fit(places, values).constants
    assert (distance, noise) == pytest.approx((40e3, 0.2), rel=0.5)
    assert max(of_traits) < 0.03


def test_a_valley_station_is_learned_for_other_months(data):
    model, stations = record(data, "engadine")
    is_odd = (model.time.dt.month % 2 == 1).values
    fit = sk.fit_correction(model.isel(time=is_odd), stations)
    skill = sk.station_skill(model.isel(time=~is_odd), stations, methods="relief", correction=fit)
    before, after = sk.skill.pooled(skill, "station").values.ravel()
    assert before == pytest.approx(2.05, abs=0.02)
    assert after < 1.53  # what a plain ridge regression reaches


def test_observations_nearly_halve_the_error_at_new_places(data):
    model, stations = record(data, "washington")
    is_new = np.arange(stations.sizes["station"]) % 5 == 0
    new, others = stations.isel(station=is_new), stations.isel(station=~is_new)
    sites = sk.at_stations(model, new, observations=others)
    errors = (sites.temperature - new.temperature).values
    is_inside = abs(errors) < 1.645 * sites.temperature_sd.values
    assert np.sqrt(np.nanmean(errors**2)) < 1.7
    assert 0.85 < is_inside[np.isfinite(errors)].mean() < 0.95


def spoil(values, fault):
    """Plant a fault among the values that a station has, and give their number."""
    there = np.flatnonzero(np.isfinite(values))
    spoilt = {
        "offset": there,
        "jump": there[2 * there.size // 3 :],
        "spike": there[there.size // 7 :: there.size // 3][:3],
        "stuck": there[there.size // 4 : there.size // 4 + max(12, there.size // 20)],
    }[fault]
    change = {"offset": 8, "jump": -7, "spike": 18}
    values[spoilt] = values[spoilt] + change[fault] if fault in change else values[spoilt[0]]
    return spoilt.size


@pytest.mark.parametrize(
    ("name", "faults"),
    [
        ("washington", ["offset", "jump", "spike", "stuck"]),
        ("nordic_all", ["offset", "spike", "stuck"]),
        ("engadine", ["offset", "jump", "spike", "stuck"]),
        ("guttannen", ["jump"]),
    ],
)
def test_a_planted_fault_is_named_and_left_out(data, name, faults):
    model, stations = record(data, name)
    clean = sk.fit_correction(model, stations)
    assert clean.faults.sum() < 0.01 * stations.temperature.count()
    fullest = np.argsort(-stations.temperature.count("time").values, kind="stable")
    counts = [spoil(stations.temperature.values[fullest[n]], f) for n, f in enumerate(faults)]
    with pytest.warns(sk.DataWarning, match="seems broken"):
        fit = sk.fit_correction(model, stations)
    for fault, station, count in zip(
        faults, stations.station.values[fullest], counts, strict=False
    ):
        assert fit.faults.sel(station=station).sum() >= 0.8 * count, fault
        assert station in str(fit)
