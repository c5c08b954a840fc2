"""The steps that carry precipitation to the new height, and part it into rain and snow."""

import functools
from collections.abc import Sequence

import numpy as np
import xarray as xr

from sondekit.core.steps import Step
from sondekit.forcing.cells import on_cells
from sondekit.forcing.names import DEPTH, MODEL, inputs_of, with_fluxes
from sondekit.kernels.jit import Array
from sondekit.kernels.pointwise import evaluate
from sondekit.kernels.thermo import wet_bulb_temperature
from sondekit.physics.precipitation import height_factor, snow_share
from sondekit.physics.standard_atmosphere import standard_pressure

PHASES = ("rainfall", "snowfall")


def with_height(gradient: float) -> Step:
    def step(data: xr.Dataset) -> xr.Dataset:
        like, source = data.variables[DEPTH], data.variables[MODEL["precipitation"]]
        function = functools.partial(_with_height, gradient)
        found = on_cells(function, inputs_of(data, needs), ["precipitation"], like)
        return with_fluxes(data, found, source)

    needs = (MODEL["precipitation"], DEPTH)
    return Step(step, ("precipitation",), needs)


def _with_height(
    gradient: float, *, model_precipitation: Array, extrapolation_depth: Array
) -> Sequence[Array]:
    return [model_precipitation.clip(0, np.inf) * height_factor(-extrapolation_depth, gradient)]


def phase(threshold: float) -> Step:
    def step(data: xr.Dataset) -> xr.Dataset:
        source, function = data.variables["precipitation"], functools.partial(_phase, threshold)
        found = on_cells(function, inputs_of(data, (*needs, *uses)), PHASES, source)
        return with_fluxes(data, found, source)

    needs, uses = ("precipitation", "temperature", "height"), ("relative_humidity", "pressure")
    return Step(step, PHASES, needs, uses)


def _phase(
    threshold: float,
    *,
    precipitation: Array,
    temperature: Array,
    height: Array,
    relative_humidity: Array | float = 100.0,
    pressure: Array | None = None,
) -> Sequence[Array]:
    pressure = standard_pressure(height) if pressure is None else pressure
    wet_bulb = evaluate(wet_bulb_temperature, temperature, pressure, relative_humidity)
    snow = precipitation * snow_share(wet_bulb, threshold)
    return precipitation - snow, snow
