"""The table of output formats, and the writers of the general ones."""

import contextlib
import functools
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr

from sondekit.core.errors import InputError, check_choice
from sondekit.io.output import geotiff, sinks
from sondekit.io.output.behind import writing_behind
from sondekit.io.output.conventions import described
from sondekit.io.output.csv_table import write_csv
from sondekit.io.output.job import Saving
from sondekit.io.output.snow_models import netcdf, text
from sondekit.io.output.snow_models.files import cosipy_files, files_for


class Format(NamedTuple):
    """How a result is written."""

    write: Callable[[xr.Dataset, Saving], None]
    #: The endings of names that choose it.
    suffixes: tuple[str, ...] = ()
    #: The files that a result goes to, given the output's path. It refuses what does not fit.
    files: Callable[[xr.Dataset, Path], list[Path]] = lambda _, path: [path]
    #: Whether the output may be a folder, which those files go into.
    fills_folder: bool = False


def _netcdf(data: xr.Dataset, job: Saving) -> None:
    write_netcdf(described(data), job)


def write_netcdf(data: xr.Dataset, job: Saving) -> None:
    """Write data as it is."""
    partial, lazy = job.hidden(job.path), job.lazy_arrays(data)
    with sinks.netcdf(partial, data, lazy, job.compress) as write, writing_behind(write) as behind:
        job.stream(data, lazy, behind)


def _zarr(data: xr.Dataset, job: Saving) -> None:
    partial, data = job.hidden(job.path), described(data)
    lazy: dict[str, Any] = {  # Zarr's chunks are all alike.
        name: array.rechunk([max(sizes) for sizes in array.chunks])
        for name, array in job.lazy_arrays(data).items()
    }
    with sinks.zarr_store(partial, data, lazy) as write:
        job.stream(data, lazy, write)


def _geotiff(data: xr.Dataset, job: Saving) -> None:
    files = geotiff.files_for(data, job.path)
    data = geotiff.north_up(data, files)
    with geotiff.sink({name: job.hidden(file) for name, file in files.items()}, data) as write:
        job.stream(data, {name: data[name].data for name in files}, write)


def _csv(data: xr.Dataset, job: Saving) -> None:
    total = math.prod(data.sizes.values()) // data.sizes.get("bounds", 1)
    parts = write_csv(job.hidden(job.path), data, job.computed)
    with job.bar(total, "row") as rows, contextlib.closing(parts):
        for part in parts:
            rows.update(math.prod(part.sizes.values()))


FORMATS = {
    "netcdf": Format(_netcdf, (".nc",)),
    "zarr": Format(_zarr, (".zarr",)),
    "csv": Format(_csv, (".csv",)),
    "geotiff": Format(
        _geotiff, geotiff.SUFFIXES, lambda data, path: [*geotiff.files_for(data, path).values()]
    ),
    "smet": Format(text.smet, (".smet",), functools.partial(files_for, (".smet",), None), True),
    "fsm": Format(text.fsm, (), functools.partial(files_for, (".txt", ".dat", ".met"), None), True),
    "surfex": Format(netcdf.surfex, (), functools.partial(files_for, (".nc",), "FORCING"), True),
    "cosipy": Format(netcdf.cosipy, (), cosipy_files, True),
}
SUFFIXES = tuple(suffix for each in FORMATS.values() for suffix in each.suffixes)


def format_of(path: Path, name: str | None) -> str:
    """The name of the format that is asked for, or else of the one that the path's ending shows."""
    implied = next((n for n, each in FORMATS.items() if path.suffix.lower() in each.suffixes), None)
    if name is None and implied is None:
        raise InputError(f"{path}: an output's name must end in {', '.join(SUFFIXES)}.")
    check_choice("format", name := name or implied or "", FORMATS)
    return name
