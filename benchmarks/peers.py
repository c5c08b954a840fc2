"""The same jobs in other libraries. Each returns NumPy arrays as (target, y, x)."""

import earthkit.meteo.vertical
import metpy.interpolate
import numpy as np
import stratify
import xarray as xr
import xgcm


def with_xgcm(profiles, names, targets):
    profiles = profiles.assign_coords(level=np.arange(profiles.sizes["level"]))
    grid = xgcm.Grid(profiles, coords={"Z": {"center": "level"}}, autoparse_metadata=False)
    levels = xr.DataArray(targets.astype("f4"), dims="target").assign_coords(target=targets)
    return [
        grid.transform(profiles[name], "Z", levels, target_data=profiles.pressure, method="log")
        .transpose(..., "target", "y", "x")
        .data
        for name in names
    ]


def with_stratify(profiles, names, targets):
    source, goal = -np.log(profiles.pressure.values), -np.log(targets)
    return [stratify.interpolate(goal, source, profiles[name].values, axis=0) for name in names]


def with_metpy(profiles, names, targets):
    fields = (profiles[name].values for name in names)
    return metpy.interpolate.log_interpolate_1d(targets, profiles.pressure.values, *fields, axis=0)


def with_earthkit(profiles, names, targets):
    interpolate, pressure = earthkit.meteo.vertical.interpolate_monotonic, profiles.pressure.values
    return [
        interpolate(profiles[name].values, pressure, targets, interpolation="log") for name in names
    ]


TO_LEVELS = {
    "xgcm": with_xgcm,
    "stratify": with_stratify,
    "MetPy": with_metpy,
    "earthkit-meteo": with_earthkit,
}
