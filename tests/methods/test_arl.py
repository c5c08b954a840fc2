"""The published method against the report's tables and hand-worked cases."""

import dataclasses

import numpy as np
import pytest
import xarray as xr

import sondekit as sk
from sondekit.examples import CASES, table

KNOT = 1852 / 3600


def branch_name(result):
    return result.branch.attrs["flag_meanings"].split()[int(result.branch)]


@pytest.mark.parametrize(
    ("number", "depth", "options", "by_equations", "with_division"),
    [
        (2, 140, {}, -8.75, -9.32),
        (4, 132, {}, 23.32, 22.44),
        (4, 132, {"superadiabatic_correction": False}, 21.72, 20.84),
        (8, 159, {}, -18.43, -18.23),
        (10, 173, {}, -16.88, -17.17),
        (13, 217, {"min_lapse_rate": "-50 K/km"}, -25.47, -23.44),
    ],
)
def test_surface_temperature(number, depth, options, by_equations, with_division):
    column = table(number)
    for divide, expected in ((False, by_equations), (True, with_division)):
        method = sk.ARL(match_printed_tables=divide, **options)
        result = sk.extrapolate(column, column.height[0] - depth, method=method)
        assert result.temperature[0] - 273.15 == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("divide", [False, True])
@pytest.mark.parametrize("case", CASES, ids=lambda case: f"table{case.printed}")
def test_the_other_variables_match_the_printed_tables(case, divide):
    method = dataclasses.replace(case.method, match_printed_tables=divide)
    ours = sk.extrapolate(table(case.model), case.terrain, method=method).dropna("level")
    printed = table(case.printed).isel(level=slice(ours.sizes["level"]))
    ours, printed = (sk.derive(p, "wind_speed", "wind_direction") for p in (ours, printed))
    tolerances = {
        "height": 0.11,
        "pressure": 20,
        "relative_humidity": 1,
        "wind_speed": 0.25 * KNOT,
        "wind_direction": 2,
    }
    for name, tolerance in tolerances.items():
        np.testing.assert_allclose(ours[name], printed[name], atol=tolerance, err_msg=name)


@pytest.mark.parametrize(("limit", "cooling"), [("-100 K/km", 1.34), ("-150 K/km", 1.76)])
def test_the_reports_sensitivity_figures(limit, cooling):
    def surface(**options):
        method = sk.ARL(match_printed_tables=True, **options)
        return float(sk.downscale(table(10), 1647.6 - 173, method=method).temperature)

    assert surface() - surface(min_lapse_rate=limit) == pytest.approx(cooling, abs=0.02)


def column(heights, temperatures, kind="sonde", **more):
    heights = np.array(heights, float)
    return sk.profile(
        height=1000 + heights,
        pressure=90000 * np.exp(-heights / 8000),
        temperature=temperatures,
        kind=kind,
        **more,
    )


@pytest.mark.parametrize(
    ("number", "depth", "name"),
    [
        (2, 0.5, "unchanged"),
        (2, -0.5, "unchanged"),
        (2, 100, "no_inversion"),
        (8, 82.4, "deep_inversion"),
        (8, 83, "shallow_inversion"),
        (8, -100, "raised"),
        (8, -600, "missing"),
        (8, np.nan, "missing"),
    ],
)
def test_branches(number, depth, name):
    source = table(number)
    result = sk.extrapolate(source, source.height[0] - depth)
    assert branch_name(result) == name
    assert result.sizes["level"] == source.sizes["level"] + 1
    assert result.temperature.isnull().all() == (name == "missing")


def test_an_inversion_that_reaches_the_cap_gets_the_standard_rate_above():
    source = column([0, 100, 200, 400], [270, 271, 272, 274])
    result = sk.extrapolate(source, 700, method=sk.ARL(max_inversion_depth=250))
    assert branch_name(result) == "capped_inversion"
    # 273 K at h = d, plus 100 m at 6.5 K/km, 200 m at -10 K/km, and the correction of -1 K.
    assert result.temperature[0] == pytest.approx(273 + 0.65 - 2 - 1)


def test_a_sonde_uses_its_own_surface_wind_and_first_level():
    source = column([0, 100, 200, 300], [280, 279, 278.5, 278], u=[1, 5, 9, 20], v=[0] * 4)
    result = sk.extrapolate(source, 950)
    assert result.temperature[0] == pytest.approx(280 + 50 * 2 / 300 + 1)
    assert result.u[0] == 1
    assert result.u[1] == pytest.approx(7 * 40 / 390 + 1 * 350 / 390)
    assert sk.extrapolate(source, 995).u[1] == 1
    deep = sk.extrapolate(source, 850, method=sk.ARL(wind_max_height=100))
    assert deep.u[1] == pytest.approx(7)


def test_options_switch_the_correction_and_the_threshold():
    source = column([0, 100, 200, 300], [270, 271, 270.95, 270])
    plain = sk.downscale(source, 950, method=sk.ARL(inversion_correction=False))
    assert plain.temperature == pytest.approx(269.5)
    assert plain.inversion_depth == 100
    assert sk.find_inversion(source, inversion_threshold="1 K/km").inversion_depth == 200


def test_a_model_column_needs_three_levels():
    assert branch_name(sk.extrapolate(column([0, 50], [280, 279], "model"), 900)) == "missing"
    assert branch_name(sk.extrapolate(column([0, 50], [280, 279]), 900)) == "no_inversion"


def test_a_dense_sounding_is_seen_thinned_and_kept_whole():
    heights = np.arange(0, 2000, 5.0)
    noise = np.random.default_rng(0).normal(0, 0.05, heights.size)
    dense = column(heights, 280 - 0.007 * heights + noise)
    result = sk.extrapolate(dense, 800)
    thinned = sk.extrapolate(dense.isel(level=slice(None, None, 10)), 800)
    assert result.temperature[0] == pytest.approx(float(thinned.temperature[0]))
    np.testing.assert_array_equal(result.height[1:], dense.height)
    raw = sk.extrapolate(dense, 800, method=sk.ARL(min_layer_thickness=0))
    assert abs(raw.temperature[0] - result.temperature[0]) > 0.05


def test_find_inversion():
    found = sk.find_inversion(xr.concat([table(8)[{"level": slice(8)}], table(2)], "sounding"))
    np.testing.assert_allclose(found.inversion_depth, [82.4, 0])
    np.testing.assert_allclose(found.inversion_strength, [4.8, 0])
    np.testing.assert_allclose(found.inversion_lapse_rate, [-(0.015 * 39.1 + 0.1) / 82.4, np.nan])
    np.testing.assert_allclose(found.lapse_rate_above[0], 0.9 / 175.5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"min_lapse_rate": -15}, "no unit"),
        ({"min_lapse_rate": "20 K/km"}, "less than"),
        ({"min_depth": "1 K"}, "cannot be converted"),
        ({"min_depth": -1}, "negative"),
        ({"inversion_correction": "no"}, "True or False"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(sk.InputError, match=message):
        sk.ARL(**options)
