"""save: check the target, describe the data, and write it."""

import collections
import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sondekit import __version__
from sondekit.core.disk_space import check_disk_space, writing_to
from sondekit.core.errors import InputError
from sondekit.io.netcdf import keeping_files_open
from sondekit.io.output import sinks
from sondekit.io.output.atomic import flushing, replacing
from sondekit.io.output.csv_table import write_csv
from sondekit.io.output.streaming import stream
from sondekit.io.paths import PathLike, is_zarr
from sondekit.kernels.jit import Array
from sondekit.kernels.moving.tile import Branch

#: The version of the stored layout, in the attribute ``sondekit_format``.
FORMAT = 1
SUFFIXES = (".nc", ".zarr", ".csv")


@dataclass
class Tally:
    """What was seen of a moved result while it was written."""

    branches: collections.Counter[str] = field(default_factory=collections.Counter)
    lowest: float = math.inf

    def add(self, summary: Any) -> None:
        if isinstance(summary, dict):
            self.branches.update(summary)
        elif summary is not None:
            self.lowest = float(np.fmin(self.lowest, summary))

    def see(self, data: xr.Dataset, names: Iterable[Any] | None = None) -> None:
        """Take in variables that are in memory."""
        for name in (data if names is None else names) if "branch" in data else ():
            self.add(_summarize(True, str(name), data[name].values))


def save(
    result: xr.Dataset | xr.DataArray,
    path: PathLike,
    *,
    overwrite: bool = False,
    compress: bool = False,
    progress: bool = False,
) -> Tally:
    """Compute a result and write it as CF NetCDF (.nc), Zarr (.zarr) or a table (.csv).

    Lazy results stream a few chunks at a time, on threads or on the active dask Client. The output
    is written under a hidden name and renamed when whole. ``progress`` shows a bar on a terminal.
    The returned tally counts the columns in each ``branch``.
    """
    from tqdm import tqdm

    path = Path(path).expanduser()
    check_target(path, overwrite)
    data = _described(result)
    with writing_to(path, compress):
        check_disk_space(data.nbytes)
    suffix, tally = path.suffix.lower(), Tally()
    bar = functools.partial(tqdm, desc=path.name, disable=None if progress else True, leave=False)
    try:
        with replacing(path) as partial:
            if suffix == ".csv":
                with bar(
                    total=math.prod(data.sizes.values()) // data.sizes.get("bounds", 1), unit="row"
                ) as rows:
                    for part in write_csv(partial, data):
                        tally.see(part)
                        rows.update(math.prod(part.sizes.values()))
                return tally
            lazy = _lazy_arrays(data, regular=suffix == ".zarr")
            tally.see(data, [name for name in data if name not in lazy])
            sink = sinks.zarr_store if suffix == ".zarr" else sinks.netcdf
            total = sum(array.npartitions for array in lazy.values())
            with (
                sink(partial, data, lazy, compress) as write,
                flushing(partial),
                keeping_files_open(),
                bar(total=total, unit="block") as blocks,
            ):
                dims = {name: data.variables[name].dims for name in lazy}
                summarize = functools.partial(_summarize, "branch" in data)
                for summary in stream(lazy, dims, write, summarize, blocks.update):
                    tally.add(summary)
    except (OSError, RuntimeError) as error:
        if isinstance(error, RuntimeError) and "NetCDF" not in str(error):
            raise
        raise InputError(
            f"{path}: writing failed ({getattr(error, 'strerror', None) or error}). The disk "
            "may be full or closed to you. No output was made, and any older one is untouched."
        ) from error
    return tally


def check_target(path: Path, overwrite: bool) -> None:
    """Refuse an output that cannot or must not be written."""
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{path}: an output's name must end in {', '.join(SUFFIXES)}.")
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist.")
    if path.is_dir() and not (is_zarr(path) and path.suffix.lower() == ".zarr"):
        raise InputError(f"{path}: a folder of that name is in the way.")
    if path.exists() and not overwrite:
        raise InputError(f"{path}: it exists. Replace it with --overwrite, or overwrite=True.")


def _described(result: xr.Dataset | xr.DataArray) -> xr.Dataset:
    """A copy with the attributes and encodings that CF asks for."""
    if isinstance(result, xr.DataArray):
        result = result.to_dataset(name=result.name or "value")
    data = result.drop_encoding()
    data.attrs = data.attrs | {
        "Conventions": "CF-1.10",
        "sondekit_version": __version__,
        "sondekit_format": FORMAT,
    }
    bounds = {array.attrs.get("bounds") for array in data.coords.values()}
    for name, variable in data.variables.items():
        if name in data.dims or name in bounds:
            variable.encoding = {"_FillValue": None}
        elif name in data.data_vars:
            others = (c for c in data[name].coords if c not in data.dims)
            variable.encoding = {"coordinates": " ".join(map(str, others)) or None}
        if variable.dtype.kind == "M":
            stored = {"units": "seconds since 1970-01-01", "calendar": "proleptic_gregorian"}
            variable.encoding |= stored | {"dtype": "f8"}
    return data


def _lazy_arrays(data: xr.Dataset, regular: bool) -> dict[str, Any]:
    """The dask arrays of numbers. Other lazy variables need xarray's encoding, and are loaded."""
    lazy = {}
    for name, variable in data.variables.items():
        if variable.chunks is None:
            continue
        if variable.dtype.kind not in "fiu" or not variable.ndim:
            variable.load()
        elif regular:  # Zarr's chunks are all alike
            lazy[str(name)] = variable.data.rechunk([max(sizes) for sizes in variable.chunks])
        else:
            lazy[str(name)] = variable.data
    return lazy


def _summarize(moved: bool, name: str, block: Array) -> Any:
    if moved and name == "branch":
        counts = np.bincount(np.ravel(block).astype(np.intp), minlength=len(Branch))
        return {branch.name.lower(): int(counts[branch]) for branch in Branch}
    return np.fmin.reduce(block, axis=None) if moved and name == "height" else None
