"""Steps that follow the move, and the table of variables."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import STATIONS, geographic_terrain

import sondekit as sk
from sondekit.core.derived import deriving
from sondekit.core.steps import Step, needed_for
from sondekit.extrapolation import move
from sondekit.kernels.pointwise import evaluate
from sondekit.stations.network import Network

DEM = geographic_terrain(7.9 + 0.005 * np.arange(41), 46.6 - 0.005 * np.arange(41))
STEEP = Step(
    lambda maps: maps.assign(
        temperature=(maps.temperature + maps.slope / 10).assign_attrs(units="K")
    ),
    gives=("temperature",),
    needs=("temperature", "slope"),
)


def test_needs_are_traced_back_through_the_steps():
    steps = [STEEP, deriving("density"), deriving("wind_speed")]
    assert needed_for(["wind_speed"], steps) == {"u", "v"}
    assert needed_for(["density"], steps) == {
        "temperature",
        "slope",
        "pressure",
        "relative_humidity",
    }


def test_a_step_is_lent_its_descriptors_and_derived_variables_follow_it(wrf):
    model = sk.derive(wrf, "potential_temperature")
    stepped = move(model, DEM, "drape", "bilinear", surface_only=True, steps=[STEEP])
    plain, slope = sk.downscale(model, DEM), sk.describe_terrain(DEM).slope.values
    assert set(stepped) == set(plain)
    np.testing.assert_allclose(stepped.temperature, plain.temperature + slope / 10)
    ratios = (maps.potential_temperature / maps.temperature for maps in (stepped, plain))
    xr.testing.assert_allclose(*ratios)


def test_stations_get_the_descriptors_of_their_cells(wrf):
    stations = sk.read_stations(pd.read_csv(io.StringIO(STATIONS), dtype=str))
    network = Network.of(wrf, stations, DEM, "bilinear")
    warming = network.surface("relief", steps=[STEEP]) - network.surface("relief")
    cells = sk.describe_terrain(DEM).sel(
        x=stations.longitude, y=stations.latitude, method="nearest"
    )
    np.testing.assert_allclose(warming.temperature[:, 0], cells.slope / 10, atol=1e-3)
    with pytest.raises(sk.InputError, match="temperature cannot be made without slope"):
        Network.of(wrf, stations, None, "bilinear").surface("relief", steps=[STEEP])


def test_a_formula_may_be_plain_numpy(monkeypatch):
    monkeypatch.setenv("SONDEKIT_COMPILE", "always")
    found = evaluate(lambda t, p: np.interp(t, [0, 10], [0, 1]) * p, np.float32([5]), np.float32(4))
    assert (found, found.dtype) == (2, "f4")
