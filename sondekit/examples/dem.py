"""Real terrain that needs no download."""

import numpy as np
import xarray as xr

from sondekit.grid.crs import WGS84, grid_coordinates
from sondekit.terrain.standard_form import as_terrain


def terrain() -> xr.DataArray:
    """The ridges along the Jacksboro fault in Tennessee, at 3 arc-seconds (about 90 m).

    This is the US Geological Survey elevation model that matplotlib ships as sample data.
    """
    from matplotlib.cbook import get_sample_data

    with np.load(str(get_sample_data("jacksboro_fault_dem.npz", asfileobj=False))) as sample:
        heights, step = sample["elevation"].astype("f4"), float(sample["dx"])
        west, north = float(sample["xmin"]), max(float(sample["ymin"]), float(sample["ymax"]))
    x = west + step * (np.arange(heights.shape[1]) + 0.5)
    y = north - step * (np.arange(heights.shape[0]) + 0.5)
    array = xr.DataArray(heights, grid_coordinates(x, y, WGS84), ("y", "x"), attrs={"units": "m"})
    return as_terrain(array, "jacksboro_fault_dem")
