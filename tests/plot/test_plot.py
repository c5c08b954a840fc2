"""Each figure draws what it is given."""

import numpy as np
import pytest
from support import geographic_terrain, soundings_from

import sondekit as sk

DEM = geographic_terrain(np.linspace(7.85, 8.15, 30), np.linspace(46.6, 46.4, 20))


def lines(ax):
    return {line.get_label(): line for line in ax.lines}


def test_profiles_by_method_with_a_station_name_that_looks_like_mathematics():
    column = sk.examples.table(8).assign_coords(station=r"$\broken{$")
    figure = sk.plot.profiles(column, 1475.1, observed=sk.examples.table(7))
    figure.canvas.draw()
    drawn = lines(figure.axes[0])
    assert drawn["arl"].get_xydata()[0] == pytest.approx([-18.43, 1475.1], abs=0.01)
    assert drawn["observed"].get_xydata()[0] == pytest.approx([-18.7, 1475])


def test_maps_and_cross_section(wrf):
    fine = sk.extrapolate(wrf, DEM)
    figure = sk.plot.maps(wrf, fine)
    figure.canvas.draw()
    model, downscaled = figure.axes[:2]
    np.testing.assert_allclose(
        downscaled.collections[0].get_array(), fine.temperature[0, 0] - 273.15
    )
    assert model.get_xlim() == pytest.approx((7.85, 8.15), abs=0.01)
    section = lines(sk.plot.cross_section(fine).axes[0])["model's terrain"]
    np.testing.assert_allclose(
        section.get_ydata(), (DEM + fine.extrapolation_depth[0])[10], rtol=1e-6
    )


def test_verification_charts(wrf):
    observed = soundings_from(wrf, colder=1)
    differences = sk.compare(wrf, observed, pressure="800,700 hPa")
    figure = sk.plot.scores(sk.scores(differences), ["temperature"])
    np.testing.assert_allclose(
        lines(figure.axes[0])["MD"].get_xydata(), [[1, 800], [1, 700]], atol=0.01
    )
    assert figure.axes[0].yaxis_inverted()
    bias = sk.plot.time_height(differences).axes[0].collections[0].get_array()
    np.testing.assert_allclose(bias, np.ones((2, 2)), atol=0.01)
    drawn = lines(sk.plot.beside(sk.examples.table(8), sk.examples.table(7)).axes[0])
    assert drawn["model"].get_xydata()[0] == pytest.approx([-17.9, 1634.1])


def test_gradient_figures():
    hill = sk.examples.hill(stretch=1.08, size=20)
    titles = [ax.get_title().split(":")[0] for ax in sk.plot.schemes(hill).axes[:3]]
    assert titles == ["coordinate", "metric", "true"]
    assert sk.plot.skewness(sk.grid_skewness(hill)).axes[0].collections[0].get_array().max() == 6


def test_law_figures(data):
    ranking = sk.hydrostatic.rank_laws(
        sk.read_soundings(data / "soundings/AUM00011035-data.txt.gz")
    )
    assert list(lines(sk.plot.law_errors(ranking).axes[1])) == list(ranking.law)
    bars = sk.plot.law_histogram(ranking).axes[0].patches
    assert sum(bar.get_height() for bar in bars) == ranking["count"][0]


def test_a_field_names_its_unit_level_and_time(wrf):
    def labels(array):
        ax, bar = sk.plot.field(array).axes
        return ax.get_title(), bar.get_ylabel(), ax.collections[0].get_array()

    title, label, _ = labels(wrf.temperature)
    assert (title, label) == ("2024-01-15 06:00 UTC, at the surface", "temperature (°C)")
    warming = wrf.temperature.copy(data=np.full(wrf.temperature.shape, 8.0))
    _, label, values = labels(warming)
    assert (label, values.max()) == ("temperature (K)", 8)
    assert labels(sk.to_levels(wrf, pressure="700,500 hPa").u)[0].endswith("700 hPa")
    title, _, values = labels(sk.horizontal_gradient(wrf, "u").d_dx)
    assert (title.endswith("level 1"), values.count()) == (True, 12 * 14)


def test_maps_show_branches_only_if_they_differ(wrf, files):
    for method, is_shown in (("drape", False), ("arl", True)):
        figure = sk.plot.maps(wrf, sk.downscale(wrf, files / "dem.tif", method=method))
        assert ("branch" in [ax.get_title() for ax in figure.axes]) == is_shown
    assert sk.plot.cross_section(wrf, y=1500).axes[0].get_title().startswith("y = 1.5 km, 2024")
