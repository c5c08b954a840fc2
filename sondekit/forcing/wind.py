"""The step that carries the surface's wind from 10 m to another height."""

from collections.abc import Callable

import xarray as xr

from sondekit.core.steps import Step
from sondekit.physics.wind import ANEMOMETER, log_law

_AGL = "height_above_ground"


def at_height(height: float, roughness: float, aloft: Callable[..., xr.Dataset]) -> Step:
    """``aloft(height=...)`` gives the moved profiles at some heights, of which 0 is the surface.

    Over 10 m, their shear is added to the surface's wind, which a correction may have changed.
    Lower down, and where the model has no levels, the wind follows the logarithmic law.
    """

    def step(data: xr.Dataset) -> xr.Dataset:
        profiles = aloft(height=[0, height]) if height > ANEMOMETER else None
        winds = {}
        for name in (name for name in ("u", "v", "wind_speed_sd") if name in data):
            surface = data.variables[name]
            wind = surface * float(log_law(height, roughness))
            if profiles is not None and name in profiles:
                low, high = (profiles.variables[name].isel({_AGL: n}) for n in (0, 1))
                wind = (surface + (high - low)).fillna(wind)
            wind.attrs = surface.attrs
            winds[name] = wind.chunk(dict(surface.chunksizes)) if surface.chunks else wind
        return data.drop_vars("wind_speed", errors="ignore").assign(winds)

    return Step(step, ("u", "v"), ("u", "v"))
