"""The steps that make shortwave and longwave radiation."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from sondekit.core.errors import InputError, warn
from sondekit.core.steps import Step
from sondekit.forcing.cells import on_cells
from sondekit.forcing.fluxes import interval
from sondekit.forcing.names import DEPTH, MODEL, PRIVATE, inputs_of, with_fluxes
from sondekit.kernels.constants import STANDARD_LAPSE_RATE
from sondekit.kernels.jit import Array
from sondekit.kernels.pointwise import evaluate
from sondekit.kernels.thermo import vapour_pressure
from sondekit.physics import radiation, sun

SHORTWAVE = ("shortwave", "shortwave_direct", "shortwave_diffuse")
_VIEW = f"{PRIVATE}view"
_USUAL_HUMIDITY = 70.0  # %, for a model that has none
_BRIGHT = 100.0  # W m-2; neither twilight nor a model's late radiation step gives so much


def viewing(is_tilted: bool, has_terrain: bool) -> Step:
    """The step that finds how much sky the surface sees. With no terrain, it sees all."""

    def step(data: xr.Dataset) -> xr.Dataset:
        if source not in data.variables:
            if is_tilted:
                raise InputError("surface='slope' needs a grid of terrain, which shows the slopes.")
            return data.assign({_VIEW: xr.Variable((), np.float32(1))})
        inputs = {source: data.variables[source]}
        return data.assign(on_cells(_view, inputs, [_VIEW], data.variables[DEPTH]))

    source = "sky_view" if is_tilted else "horizon"
    return Step(step, (_VIEW,), (), (source,) if has_terrain else ())


def _view(horizon: Array | None = None, sky_view: Any = None) -> Sequence[Array]:
    view = sky_view if horizon is None else radiation.level_sky_view(horizon)
    return [np.fmin(view, 1)]  # A station outside the terrain has NaN.


def shortwave(is_tilted: bool, has_terrain: bool, albedo: float) -> Step:
    def step(data: xr.Dataset) -> xr.Dataset:
        like, source = data.variables[DEPTH], data.variables[MODEL["shortwave"]]
        inputs = inputs_of(data, (*needs, *uses)) | interval(data, source.attrs["cell_methods"])
        function = functools.partial(_shortwave, albedo)
        return with_fluxes(data, on_cells(function, inputs, SHORTWAVE, like), source)

    tilt = ("slope", "aspect") if is_tilted else ()
    needs = (MODEL["shortwave"], DEPTH, _VIEW, "latitude", "longitude", *tilt)
    uses = (MODEL["shortwave_direct"], *(["horizon"] if has_terrain else []))
    return Step(step, SHORTWAVE, needs, uses)


def _shortwave(
    albedo: float,
    *,
    model_shortwave: Array,
    extrapolation_depth: Array,
    view: Array,
    latitude: Array,
    longitude: Array,
    start: Array,
    end: Array,
    model_shortwave_direct: Array | None = None,
    horizon: Array | None = None,
    slope: Array | None = None,
    aspect: Any = None,
) -> Sequence[Array]:
    dtype = extrapolation_depth.dtype
    places = sun.Places(latitude.astype(dtype), longitude.astype(dtype))
    normal = None if slope is None else sun.ground_normal(slope, aspect)
    sunshine = sun.sunshine(places, start, end, horizon, normal)
    if ((sunshine.daylight == 0) & (model_shortwave > _BRIGHT)).any():
        warn(
            f"shortwave is over {_BRIGHT:.0f} W/m2 while the sun is down, and comes out 0 then. "
            "Check that the times are in UTC, and which interval each value is for."
        )
    direct, diffuse = radiation.shortwave(
        model_shortwave,
        model_shortwave_direct,
        beam=sun.beam_in_space((start + end) / 2).astype(dtype),
        sunshine=sunshine,
        depth=extrapolation_depth,
        sky_view=view,
        albedo=albedo,
    )
    return direct + diffuse, direct, diffuse


def longwave() -> Step:
    def step(data: xr.Dataset) -> xr.Dataset:
        like, source = data.variables[DEPTH], data.variables[MODEL["longwave"]]
        found = on_cells(_longwave, inputs_of(data, (*needs, *uses)), ["longwave"], like)
        return with_fluxes(data, found, source)

    needs = (MODEL["longwave"], MODEL["temperature"], "temperature", DEPTH, _VIEW)
    uses = (MODEL["relative_humidity"], "relative_humidity")
    return Step(step, ("longwave",), needs, uses)


def _longwave(
    *,
    model_longwave: Array,
    model_temperature: Array,
    temperature: Array,
    extrapolation_depth: Array,
    view: Array,
    model_relative_humidity: Array | float = _USUAL_HUMIDITY,
    relative_humidity: Array | float = _USUAL_HUMIDITY,
) -> Sequence[Array]:
    # The sky radiates from a deep layer, of which a valley's cold pool is only the bottom.
    deep = (temperature + model_temperature + STANDARD_LAPSE_RATE * extrapolation_depth) / 2
    humidity = (relative_humidity + model_relative_humidity) / 2
    sky = radiation.sky_longwave(
        model_longwave,
        (model_temperature, evaluate(vapour_pressure, model_temperature, model_relative_humidity)),
        (deep, evaluate(vapour_pressure, deep, humidity)),
    )
    return [radiation.with_terrain(sky, temperature, view)]
