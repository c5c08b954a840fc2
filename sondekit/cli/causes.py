"""Why a command's result is mostly NaN, as a sample of its inputs shows."""

from typing import Any

import numpy as np
import xarray as xr

from sondekit.core.surface import NO_GROUND
from sondekit.core.variables import LEVEL
from sondekit.grid.crs import crs_of, is_grid
from sondekit.grid.sampling import covers
from sondekit.io.output.gaps import percent
from sondekit.terrain.survey import Survey

_SAMPLE = 40  # cells a side
_NOTABLE = 0.2


def likely_cause(profiles: xr.Dataset, terrain: Any, result: xr.Dataset) -> str | None:
    """The cause that holds for the most places, if one holds for many."""
    if not {"height", "temperature"} <= set(profiles) or NO_GROUND in profiles.attrs:
        return None
    model = _sample(profiles[["height", "temperature"]].isel(time=0, missing_dims="ignore"))
    top = float(np.fmax.reduce(model["height"].values, None))
    surface = model.isel({LEVEL: 0}).to_dataarray().isnull().any("variable")
    causes = {"The input has no height or temperature at the ground in {} of its columns.": surface}

    ground, places = result.coords.get("elevation", terrain), None
    if is_grid(profiles) and crs_of(profiles) and {"latitude", "longitude"} <= set(result.coords):
        sample = _sample(result)
        places = [a.values.ravel() for a in xr.broadcast(sample["latitude"], sample["longitude"])]
        causes["{} of the places are outside the model's domain."] = ~covers(profiles, *places)
    if isinstance(ground, xr.DataArray) and is_grid(ground):
        ground = Survey(ground).at_places([], *places)["elevation"] if places else _sample(ground)
    if ground is not None:
        heights = np.asarray(ground)
        void = "The ground has no height at {} of the places, as in a terrain's voids or mask."
        above = (
            f"The ground rises above the input's top level, at {top:.0f} m, at {{}} of the places."
        )
        causes |= {void: np.isnan(heights), above: heights > top}
    shares = {text: float(np.mean(holds)) for text, holds in causes.items()}
    text = max(shares, key=shares.__getitem__)
    return (
        text.format(f"about {percent(shares[text])}").capitalize()
        if shares[text] > _NOTABLE
        else None
    )


def _sample(data: Any) -> Any:
    steps = {dim: -(-data.sizes[dim] // _SAMPLE) for dim in "yx" if dim in data.dims}
    return data.isel({dim: slice(step // 2, None, step) for dim, step in steps.items()})
