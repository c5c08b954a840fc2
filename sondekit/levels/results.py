"""Interpolated values, as the Dataset that to_levels or to_layers gives."""

from typing import Any

import numpy as np
import xarray as xr

from sondekit.core.profile_set import assemble
from sondekit.core.targets import Targets, joined
from sondekit.core.variables import LEVEL, attributes
from sondekit.kernels.vertical.tile import Axis
from sondekit.levels.interpolation import Interpolator, Variables

DIMS = {
    Axis.ABOVE_GROUND: "height_above_ground",
    Axis.ABOVE_SEA: "height",
    Axis.PRESSURE: "pressure",
}


def levels_result(
    results: Variables, profiles: xr.Dataset, coords: Variables, wind: str
) -> xr.Dataset:
    """What to_levels would return for heights, with values that were interpolated elsewhere."""
    return result_of(results, profiles, coords, "levels", level_options("linear", "mask", wind))


def level_options(heights: str, below_ground: str, wind: str) -> dict[str, Any]:
    options = f"heights={heights!r}, below_ground={below_ground!r}"
    return {"sondekit_options": options if wind == "linear" else f"{options}, wind={wind!r}"}


def hybrid_result(
    low: tuple[Interpolator, xr.Variable, Variables],
    high: tuple[xr.Variable, xr.Variable, Variables],
    product: str,
    attrs: dict[str, Any],
) -> xr.Dataset:
    """Join (interpolator, heights, results) and (pressures as asked, as used, results)."""
    (first, heights, lower), (asked, used, upper) = low, high
    like = lower["pressure"]
    lower.setdefault("height", heights.astype(like.dtype).where(like.notnull()))
    upper["pressure"] = used.astype(like.dtype).where(upper["height"].notnull())
    names = [str(name) for name in first.profiles if name in lower]
    labels = {
        "target_height": (DIMS[first.axis], joined(heights, asked * np.nan)),
        "target_pressure": ("pressure", joined(heights * np.nan, asked)),
    }
    rename = Targets(heights).renamed
    results = {name: rename(joined(lower[name], upper[name]), LEVEL) for name in names}
    for name, variable in results.items():
        results[name] = variable.transpose(*rename(like, LEVEL).dims)
        results[name].attrs = dict(first.profiles[name].attrs)
    coords = {name: rename(values, LEVEL) for name, (_, values) in labels.items()}
    for name, (meaning, _) in labels.items():
        coords[name].attrs = {k: v for k, v in attributes(meaning).items() if k != "standard_name"}
    return result_of(results, first.profiles, coords, product, attrs)


def result_of(
    results: Variables, profiles: xr.Dataset, coords: Variables, product: str, attrs: dict[str, Any]
) -> xr.Dataset:
    flat = {name: array.variable for name, array in profiles.items() if LEVEL not in array.dims}
    results = {name: variable for name, variable in results.items() if name not in coords}
    if earlier := profiles.attrs.get("sondekit_options"):
        attrs = {"sondekit_options": f"{earlier}; {attrs['sondekit_options']}"}
    return assemble(results | flat, profiles, coords=coords, product=product, **attrs)
