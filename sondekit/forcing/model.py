"""What the forcing takes from a model: all that the steps need, and a word on what it lacks."""

from collections.abc import Collection, Iterable

import numpy as np
import xarray as xr

from sondekit.core.errors import InputError, warn
from sondekit.core.variables import LEVEL, STATE, described
from sondekit.forcing.fluxes import MEAN, has_dates, in_si, with_bounds
from sondekit.forcing.names import MODEL
from sondekit.forcing.precipitation import PHASES
from sondekit.forcing.radiation import SHORTWAVE
from sondekit.grid.crs import WGS84, axis_values, crs_of, is_grid, transformer
from sondekit.io.fluxes.forms import FLUXES

WIND = ("wind_speed", "wind_direction", "u", "v")
# For each thing that a model may lack: what cannot be made without it, and where to get it.
_SOURCES = {
    "relative_humidity": (("relative_humidity", "specific_humidity"), "ERA5's d2m, WRF's Q2"),
    "pressure": (("pressure", "specific_humidity"), "ERA5's sp, WRF's PSFC"),
    "wind": (WIND, "ERA5's u10 and v10, WRF's U10 and V10"),
    "shortwave": (SHORTWAVE, "ERA5's ssrd, WRF's SWDOWN"),
    "longwave": (("longwave",), "ERA5's strd, WRF's GLW"),
    "precipitation": (("precipitation", *PHASES), "ERA5's tp, WRF's RAINC and RAINNC"),
    "dates": (SHORTWAVE, "a coordinate time, in UTC"),
    "latitude and longitude": (SHORTWAVE, "a CRS, or coordinates of those names"),
}


def possible(model: xr.Dataset, wanted: list[str], is_placed: bool, must: bool) -> list[str]:
    """The wanted variables that the model allows. The others bring a warning, or else an error."""
    has = {name: name in model.data_vars for name in _SOURCES} | {
        "wind": {"u", "v"} <= set(model.data_vars),
        "dates": has_dates(model),
        "latitude and longitude": is_placed
        or {"latitude", "longitude"} <= set(model.variables)
        or crs_of(model) is not None,
    }
    lost: set[str] = set()
    lacking = []
    for name, (gives, where) in _SOURCES.items():
        if not has[name] and (more := set(gives).intersection(wanted) - lost):
            lost |= more
            lacking.append(f"{name} ({where})")
    if lost:
        problem = (
            f"The model lacks {'; '.join(lacking)}. So the forcing "
            f"{'cannot have' if must else 'has no'} {', '.join(n for n in wanted if n in lost)}."
        )
        if lost.intersection(FLUXES + SHORTWAVE + PHASES) and not set(FLUXES) & set(model):
            problem += " Fluxes are read only if the model is opened with fluxes=True."
        if must:
            raise InputError(problem)
        warn(problem)
    return [name for name in wanted if name not in lost]


def prepared(model: xr.Dataset, needed: Collection[str], keep: Iterable[str]) -> xr.Dataset:
    """The model's state and ``keep``, with what is ``needed`` of its surface, named by MODEL."""
    names = [name for name, own in MODEL.items() if own in needed and name in model.data_vars]
    found = {
        name: in_si(model, name) if name in FLUXES else model.variables[name].isel({LEVEL: 0})
        for name in names
    }
    methods = {name: found[name].attrs["cell_methods"] for name in FLUXES if name in found}
    if methods.get("shortwave_direct") != methods.get("shortwave"):
        found.pop("shortwave_direct", None)  # An instant's beam is no part of an interval's light.
    model = with_bounds(model, [name for name, method in methods.items() if method == MEAN])
    model = model.set_coords([n for n in ("latitude", "longitude", "crs") if n in model])
    if "shortwave" in found:
        model = _placed(model)
    unused = set(model.data_vars) - {*STATE, *keep}
    return model.drop_vars(unused).assign({MODEL[name]: each for name, each in found.items()})


def _placed(model: xr.Dataset) -> xr.Dataset:
    """A grid that has only a CRS gets its latitudes and longitudes from that."""
    if "latitude" in model.coords or not is_grid(model) or (crs := crs_of(model)) is None:
        return model
    places = transformer(crs, WGS84)(*np.meshgrid(*(axis_values(model, d, crs) for d in "xy")))
    names = zip(("longitude", "latitude"), places, strict=True)
    return model.assign_coords({n: described(n, xr.Variable(("y", "x"), a)) for n, a in names})
