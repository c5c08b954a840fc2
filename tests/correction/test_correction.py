"""Errors are planted at made-up stations, and a fit must find them."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from planted import DEM, first_guess, model, observed, passing_front, rms, shared_error, sites
from support import no_compute, random_chunks

import sondekit as sk

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def stations():
    return observed(
        sites(40),
        temperature=lambda g: shared_error(g) + passing_front(g),
        relative_humidity=lambda g: 25,
        wind_speed=lambda g: -0.5 * g.wind_speed,
    )


@pytest.fixture(scope="module")
def fit(stations):
    return sk.fit_correction(model(), stations, terrain=DEM)


@pytest.fixture(scope="module")
def steady():
    return sk.fit_correction(model(), observed(sites(40), temperature=shared_error), terrain=DEM)


def test_what_all_stations_share_is_found_at_new_places(steady):
    guess, corrected = (first_guess(sites(30, 7), correction=c) for c in (None, steady))
    assert rms(corrected.temperature - guess.temperature - shared_error(guess)) < 0.15
    assert corrected.temperature_sd.median() == pytest.approx(0.33, abs=0.06)
    skill = steady.skill.sel(variable="temperature")
    np.testing.assert_allclose(skill.after, 0.3, atol=0.02)
    assert (skill.before > 1.5).all()


def test_a_stations_own_error_stays_at_that_station():
    own = xr.Variable("station", np.random.default_rng(3).normal(0, 1, 30))
    fit = sk.fit_correction(model(), observed(sites(30), temperature=lambda g: own), terrain=DEM)

    def change(places):
        return first_guess(places, correction=fit).temperature - first_guess(places).temperature

    assert rms(change(sites(30)) - own) < 0.1
    assert rms(change(sites(30, 7))) < 0.3
    # The same ids at other places are other stations.
    assert rms(change(sites(30, 7).assign_coords(station=sites(30).station.values))) < 0.3


@pytest.mark.parametrize("seed", range(3))
def test_noise_teaches_nothing(seed):
    noisy = observed(sites(12), noise=2, seed=seed, temperature=lambda g: 0)
    fit = sk.fit_correction(model(), noisy, terrain=DEM)
    for places in (sites(12), sites(12, 7)):
        corrected = first_guess(places, correction=fit, observations=noisy)
        assert rms(corrected.temperature - first_guess(places).temperature) < 0.2


def test_observations_are_drawn_in_and_narrow_the_spread(fit, stations):
    guess = first_guess(places := sites(30, 7))
    truth = guess.temperature + shared_error(guess) + passing_front(guess)
    without, drawn = (first_guess(places, correction=fit, observations=o) for o in (None, stations))
    assert rms(without.temperature - truth) == pytest.approx(3 / 2**0.5, rel=0.1)
    assert rms(drawn.temperature - truth) < 0.4
    assert drawn.temperature_sd.mean() < 0.4 * without.temperature_sd.mean()
    alone = sk.at_stations(model(), places, terrain=DEM, observations=stations)
    xr.testing.assert_identical(alone.temperature, drawn.temperature)


def test_reports_between_the_models_times_count_and_gaps_are_said(fit, stations):
    late = stations.assign_coords(time=stations.time + np.timedelta64(10, "m"))
    expected = first_guess(sites(5, 7), correction=fit, observations=stations).temperature
    with pytest.warns(sk.DataWarning, match="140 of 240 times have none"):
        found = first_guess(sites(5, 7), correction=fit, observations=late.isel(time=slice(100)))
    np.testing.assert_allclose(found.temperature[:, :100], expected[:, :100], atol=1e-3)
    plain = first_guess(sites(5, 7), correction=fit)
    xr.testing.assert_allclose(found.temperature[:, 100:], plain.temperature[:, 100:])


@pytest.mark.parametrize("chunks", [None, 20])
def test_daily_means_are_drawn_into_each_hour_of_their_day(chunks):
    def each_day(guess):
        return xr.Variable("time", np.random.default_rng(4).normal(0, 2, 30).repeat(8))

    daily = observed(sites(12), temperature=each_day).resample(time="1D").mean(keep_attrs=True)
    fit = sk.fit_correction(model(), daily, terrain=DEM, average="1D")
    profiles = model().chunk(time=chunks) if chunks else model()
    found = first_guess(sites(5, 7), profiles, correction=fit, observations=daily)
    assert rms(found.temperature - first_guess(sites(5, 7)).temperature - each_day(found)) < 0.4


def test_one_wild_report_does_not_spoil_its_neighbours(fit, stations):
    wild = stations.copy(deep=True)
    wild["temperature"][4, 10] += 20
    with pytest.warns(sk.DataWarning, match="temperature of S1-4 is far"):
        found = first_guess(sites(30, 7), correction=fit, observations=wild)
    clean = first_guess(sites(30, 7), correction=fit, observations=stations)
    assert abs(found.temperature - clean.temperature).max() < 0.3


def test_humidity_and_wind_stay_possible_and_the_wind_keeps_its_direction(fit):
    guess, corrected = (first_guess(sites(9, 7), correction=c) for c in (None, fit))
    expected = (guess.relative_humidity + 25).clip(max=100)
    assert abs(corrected.relative_humidity - expected).mean() < 1
    assert corrected.relative_humidity.max() <= 100
    assert rms(corrected.wind_speed - guess.wind_speed / 2) < 0.15
    np.testing.assert_allclose(corrected.u * guess.v, corrected.v * guess.u, atol=1e-3)


def test_maps_are_lazy_and_chunks_change_no_value(fit, stations):
    some, options = model().isel(time=slice(5)), {"correction": fit, "observations": stations}
    expected = sk.downscale(some, DEM, **options)
    assert expected.attrs["sondekit_method"] == "relief"
    with no_compute():
        lazy = sk.downscale(random_chunks(some, 1), DEM.chunk(30), **options)
    xr.testing.assert_allclose(lazy.compute(), expected, atol=1e-3)
    options["observations"] = stations.isel(time=3)
    one = sk.downscale(some.isel(time=3), DEM[20:60], **options)
    np.testing.assert_allclose(one.temperature[15:25], expected.temperature[3, 35:45], atol=1e-3)


def test_a_new_station_gets_the_value_of_its_cell(fit, stations):
    # Without the mark, stations blend pressure levels as maps do.
    some, places = model().isel(time=slice(3)).drop_vars("surface_mark"), sites(9, 7)
    options = {"correction": fit, "observations": stations}
    cells = sk.downscale(some, DEM, **options)
    cells = cells.sel(x=places.longitude.variable, y=places.latitude.variable)
    found = first_guess(places, some, **options)
    for name in ("temperature", "temperature_sd", "relative_humidity", "u"):
        np.testing.assert_allclose(found[name].T, cells[name], atol=0.01)


def test_each_member_is_corrected(fit, stations):
    some = model().isel(time=slice(4))
    warmer = some.assign(temperature=some.temperature.copy(data=some.temperature.values + 1))
    options = {"correction": fit, "observations": stations}
    both = sk.downscale(xr.concat([some, warmer], "member"), DEM[:20], **options)
    alone = sk.downscale(warmer, DEM[:20], **options)
    np.testing.assert_allclose(both.temperature.isel(member=1), alone.temperature, atol=0.01)


def test_daily_means_teach_the_hours():
    hourly = observed(sites(12), temperature=lambda g: 2 - 0.3 * (g.temperature - 270))
    daily = hourly.resample(time="1D").mean(keep_attrs=True)
    fit = sk.fit_correction(model(), daily, terrain=DEM, average="1D")
    assert rms(first_guess(sites(12), correction=fit).temperature - hourly.temperature) < 0.6
    assert "Daily means" in str(fit)


def test_a_further_field_may_be_a_predictor():
    cloudy = observed(sites(8), temperature=lambda g: 2 * g.cloud)
    fits = [sk.fit_correction(model(), cloudy, terrain=DEM, predictors=p) for p in ((), "cloud")]
    assert fits[0].skill.after.sel(question="new place") > 1.2
    assert fits[1].skill.after.max() < 0.35
    with pytest.raises(sk.InputError, match="needs the model's cloud"):
        first_guess(sites(2), model().drop_vars("cloud"), correction=fits[1])


def test_one_station_with_no_levels_and_no_terrain_corrects_itself_alone():
    surface, place = model().isel(level=[0]), sites(1)
    guess = sk.at_stations(surface, place)
    fit = sk.fit_correction(surface, place.assign(temperature=guess.temperature + 2))
    both = xr.concat([place, sites(1, 7)], "station")
    change = sk.at_stations(surface, both, correction=fit) - sk.at_stations(surface, both)
    np.testing.assert_allclose(change.temperature.mean("time"), [2, 0], atol=0.02)
    assert "One station" in str(fit)


ELSEWHERE = {
    "season": lambda: {"profiles": model("2024-07-01", 48)},
    "the method is Relief": lambda: {"method": sk.Relief(pool_strength="3 K")},
    "the surface alone": lambda: {"profiles": model().isel(level=[0])},
    "spacing": lambda: {"profiles": model().isel(y=slice(None, None, 2))},
}


@pytest.mark.parametrize("words", ELSEWHERE)
def test_outside_what_it_has_seen_it_fades_and_says_so(steady, words):
    given, places = ELSEWHERE[words](), sites(9, 7)
    with pytest.warns(sk.DataWarning, match=words):
        found = first_guess(places, correction=steady, **given)
    guess = first_guess(places, **given)
    assert rms(found.temperature - guess.temperature) < 0.6 * rms(shared_error(guess))
    assert found.temperature_sd.min() > 1


def test_far_from_its_stations_it_fades_and_says_so(steady):
    column = model().isel(x=2, y=2, drop=True).expand_dims(station=["far"])
    changes = []
    for latitude in (46.5, 49.0, 60.0):
        place = sites(1).assign_coords(station=["far"], latitude=("station", [latitude]))
        with pytest.warns(sk.DataWarning, match="far from all" if latitude > 47 else "terrain"):
            found = sk.at_stations(column, place, correction=steady)
        change = found.temperature - sk.at_stations(column, place).temperature
        changes.append([rms(change), float(found.temperature_sd.mean())])
    assert (np.diff(changes, axis=0) * [-1, 1] > 0).all()
    assert changes[-1][0] < 0.1


def test_another_models_ground_is_told_at_known_stations(steady):
    with xr.set_options(keep_attrs=True):
        higher = model().assign(height=model().height + 200)
    with pytest.warns(sk.DataWarning, match="model's ground is not"):
        first_guess(sites(40), higher, correction=steady)


def test_ordinary_use_brings_no_warning(fit, stations, recwarn):
    sk.downscale(model().isel(time=slice(20)), DEM, correction=fit, observations=stations)
    assert not [str(each.message) for each in recwarn]


def test_scores_take_a_correction(fit, stations):
    given = {"terrain": DEM, "correction": fit}
    skill = sk.station_skill(model(), stations, methods=["relief"], **given)
    bias = skill.bias.sel(variable="temperature").mean("station")
    assert list(skill["method"].values) == ["relief", "corrected"]
    assert bias[0] < -1
    assert abs(bias[1]) < 0.3
    pairs = sk.station_pairs(model(), stations, **given).temperature
    expected = first_guess(stations, correction=fit).temperature
    np.testing.assert_allclose(pairs[0], expected, atol=1e-3)


def test_it_is_stored_as_netcdf_and_the_same_input_gives_the_same_fit(fit, stations, tmp_path):
    sk.save(fit, path := tmp_path / "fit.nc")
    again = sk.fit_correction(model(), stations, terrain=DEM)
    expected = first_guess(sites(40), correction=fit, observations=stations)
    for other in (sk.open_correction(path), path, again, pickle.loads(pickle.dumps(fit))):
        found = first_guess(sites(40), correction=other, observations=stations)
        xr.testing.assert_identical(found, expected)
    assert str(sk.open_correction(path)) == str(fit)
    edited = xr.load_dataset(path)
    edited.assign(shared=2 * edited.shared).to_netcdf(tmp_path / "edited.nc")
    sk.save(expected, tmp_path / "sites.nc")
    (tmp_path / "code.nc").write_bytes(pickle.dumps(fit))
    for name, words in {"edited": "damaged", "sites": "no correction", "code": "no NetCDF"}.items():
        with pytest.raises(sk.InputError, match=words):
            sk.open_correction(tmp_path / f"{name}.nc")


def test_format_1_corrections_still_correct():
    """It was fitted to these 12 stations, with shared_error planted at them."""
    stored = sk.open_correction(Path(__file__).parents[1] / "stored/format1_correction.nc")
    guess, found = (first_guess(sites(12), correction=c) for c in (None, stored))
    assert rms(found.temperature - guess.temperature - shared_error(guess)) < 0.15
    assert stored.skill.after.max() < 0.4
    assert "12 stations" in str(stored)


def test_a_stored_method_is_never_run_as_code(steady, tmp_path):
    state = steady.to_dataset()
    state.attrs["sondekit_options"] = f"open({str(tmp_path / 'made')!r}, 'w')"
    with pytest.raises(sk.InputError, match="Give it as method="):
        first_guess(sites(2), correction=sk.Correction(state))
    assert not (tmp_path / "made").exists()


def test_the_table_has_the_three_questions(fit):
    rows = [line.split() for line in str(fit).splitlines() if line.endswith("%")]
    shown = np.array([[float(row[-4]), float(row[-3])] for row in rows])
    expected = np.stack([fit.skill.before.values.ravel(), fit.skill.after.values.ravel()], 1)
    np.testing.assert_allclose(shown, expected, atol=0.006)
    assert len(rows) == 9


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (lambda s: s.isel(station=[0], time=slice(30)), {}, "Too little"),
        (lambda s: s.isel(station=slice(6), time=[0, 1]), {}, "Too little"),
        (lambda s: s.assign_coords(time=s.time + pd.Timedelta("400D")), {}, "in common"),
        (lambda s: sites(5001), {}, "limit of 5,000"),
        (lambda s: s, {"variables": "pressure"}, "'pressure' is unknown"),
        (lambda s: s, {"predictors": ["snow"]}, "It has cloud"),
    ],
)
def test_what_cannot_be_learned_is_refused(stations, change, options, words):
    with pytest.raises(sk.InputError, match=words):
        sk.fit_correction(model(), change(stations), **options)


def test_what_cannot_be_corrected_is_refused(fit):
    for options, words in (
        ({"correction": fit, "height": 80}, "surface alone"),
        ({"correction": fit.skill}, "what fit_correction gives"),
    ):
        with pytest.raises(sk.InputError, match=words):
            sk.downscale(model(), DEM, **options)


def test_the_figure_shows_each_variable(fit):
    for name in fit.variables:
        assert name.replace("_", " ") in sk.plot.correction(fit, name).get_suptitle()
    figure = sk.plot.correction(fit, profiles=model().isel(time=slice(2)), terrain=DEM)
    assert figure.axes[3].collections[0].get_array().shape == DEM.shape
