"""A result as one long table, with units in the header."""

import math
import re
from collections.abc import Callable, Generator, Hashable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sondekit.core.profile_set import PRODUCT, kind_of
from sondekit.core.surface import SURFACE_MARK
from sondekit.core.variables import LEVEL

_ROWS_AT_ONCE = 500_000
_VERTICAL = (LEVEL, "pressure", "height", "height_above_ground")
_FORMULA = re.compile(r"^(?=[=+\-@\t\r])")


def write_csv(
    path: Path, data: xr.Dataset, compute: Callable[[xr.Dataset], xr.Dataset]
) -> Generator[xr.Dataset]:
    """One row a point, each profile from the ground up. Yields each part as it is computed."""
    data = _flattened(data)
    is_profiles = LEVEL in data.dims and PRODUCT not in data.attrs
    if is_profiles and kind_of(data) == "model":
        data = data.assign_coords(profile_kind="model")
    dims = sorted(_dims(data), key=lambda dim: dim in _VERTICAL)
    names = [*dims, *(c for c in data.coords if c not in dims), *data.data_vars]
    with path.open("w", encoding="utf-8", newline="") as file:
        for number, part in enumerate(_parts(data, dims)):
            yield (part := compute(part))
            frame = (
                part.to_dataframe(dims) if dims else part.expand_dims("row").to_dataframe()
            ).reset_index()
            if is_profiles:  # the padding of ragged tops is no data
                upright = [name for name, array in part.items() if LEVEL in array.dims]
                frame = frame[frame[upright].notna().any(axis=1) | (frame[LEVEL] == 0)]
            frame = frame[names]
            for name in frame.select_dtypes(exclude=["number", "datetime", "bool", "timedelta"]):
                frame[name] = frame[name].map(_as_text)
            header = [_as_text(_label(name, data)) for name in names] if number == 0 else False
            frame.to_csv(
                file,
                header=header,
                index=False,
                date_format="%Y-%m-%d %H:%M:%S",
                lineterminator="\n",
            )


def _dims(data: xr.Dataset) -> list[Hashable]:
    widest = max(data.values(), key=lambda array: array.ndim)
    return list(dict.fromkeys([*widest.dims, *data.dims]))


def _flattened(data: xr.Dataset) -> xr.Dataset:
    """The data without its CRS, and with bounds as plain columns, as a table needs it."""
    data = data.drop_vars(["crs", SURFACE_MARK], errors="ignore")
    for name in [str(name) for name in data.coords if "bounds" in data[name].dims]:
        dim = name.removesuffix("_bounds")
        attrs = {} if dim == "time" else {"units": data[dim].attrs["units"]}
        for end, side in enumerate(("start", "end") if dim == "time" else ("bottom", "top")):
            edge = data.variables[name].isel(bounds=end)
            data.coords[f"{dim}_{side}"] = (edge.dims, edge.data, attrs)
        data = data.drop_vars(name)
    # Labels that differ from column to column cannot also name their dimension here.
    for dim in [str(d) for d in data.dims if d in data.coords and data[d].dims != (d,)]:
        labels = data.variables[dim]
        dims = [LEVEL if each == dim else each for each in labels.dims]
        data = data.drop_vars(dim).rename_dims({dim: LEVEL})
        data.coords[dim] = (dims, labels.data, labels.attrs)
    return data.assign_coords(
        {d: np.arange(n) for d, n in data.sizes.items() if d not in data.coords}
    )


def _parts(data: xr.Dataset, dims: list[Hashable]) -> Iterator[xr.Dataset]:
    rows = math.prod(data.sizes[dim] for dim in dims)
    if rows <= _ROWS_AT_ONCE:
        yield data
        return
    size = data.sizes[dims[0]]
    step = max(1, _ROWS_AT_ONCE * size // rows)
    for start in range(0, size, step):
        part = data.isel({dims[0]: slice(start, start + step)})
        yield from _parts(part, dims[1:]) if step == 1 else [part]


def _label(name: Hashable, data: xr.Dataset) -> str:
    unit = data[name].attrs.get("units")
    return f"{name} ({unit})" if unit else str(name)


def _as_text(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    return _FORMULA.sub("'", value) if isinstance(value, str) else value
