"""save: check the target, describe the data, and write it."""

import contextlib
import functools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import xarray as xr

from sondekit.core.disk_space import check_disk_space, writing_to
from sondekit.core.errors import InputError
from sondekit.io.netcdf import keeping_files_open
from sondekit.io.output import geotiff, sinks
from sondekit.io.output.atomic import replacing
from sondekit.io.output.behind import writing_behind
from sondekit.io.output.conventions import FORMAT as FORMAT
from sondekit.io.output.conventions import described, storable
from sondekit.io.output.csv_table import write_csv
from sondekit.io.output.streaming import stream
from sondekit.io.output.tally import Tally, summarize
from sondekit.io.paths import PathLike, is_zarr

SUFFIXES = (".nc", ".zarr", ".csv", *geotiff.SUFFIXES)


def save(
    result: xr.Dataset | xr.DataArray,
    path: PathLike,
    *,
    overwrite: bool = False,
    compress: bool = False,
    progress: bool = False,
) -> Tally:
    """Compute a result and write it as CF NetCDF (.nc), Zarr (.zarr), GeoTIFF (.tif) or CSV (.csv).

    Lazy results stream a few chunks at a time, on threads or on the active dask Client. The output
    is written under a hidden name and renamed when whole. ``progress`` shows a bar on a terminal.
    A GeoTIFF holds one variable, so several go to files such as maps_temperature.tif. The returned
    tally counts the columns in each ``branch``.
    """
    from tqdm import tqdm

    path, data = Path(path).expanduser(), storable(result)
    suffix, tally, targets = path.suffix.lower(), Tally(), files_of(data, path)
    for target in targets:
        check_target(target, overwrite)
    with writing_to(path, compress):
        check_disk_space(
            sum(a.nbytes for a in data.values()) if suffix in geotiff.SUFFIXES else data.nbytes
        )
    bar = functools.partial(tqdm, desc=path.name, disable=None if progress else True, leave=False)
    try:
        with contextlib.ExitStack() as stack:
            if suffix in geotiff.SUFFIXES:
                files = geotiff.files_for(data, path)
                data = geotiff.north_up(data, files)
                hidden = {
                    name: stack.enter_context(_replacing_raster(file, overwrite))
                    for name, file in files.items()
                }
                lazy = {name: data[name].data for name in files}
                write = stack.enter_context(geotiff.sink(hidden, data))
            elif suffix == ".csv":
                _save_table(stack.enter_context(replacing(path, overwrite)), data, tally, bar)
                return tally.finished()
            else:
                partial, data = stack.enter_context(replacing(path, overwrite)), described(data)
                lazy = _lazy_arrays(data, regular=suffix == ".zarr")
                tally.see(data, [name for name in data if name not in lazy])
                sink = sinks.zarr_store if suffix == ".zarr" else sinks.netcdf
                write = stack.enter_context(sink(partial, data, lazy, compress))
                if suffix == ".nc":
                    write = stack.enter_context(writing_behind(write))
            total = sum(array.npartitions for array in lazy.values())
            with keeping_files_open(), bar(total=total, unit="block") as blocks:
                dims = {name: data.variables[name].dims for name in lazy}
                seen = functools.partial(summarize, "branch" in data)
                for summary in stream(lazy, dims, write, seen, blocks.update):
                    tally.add(summary)
    except (OSError, RuntimeError) as error:
        if isinstance(error, RuntimeError) and "NetCDF" not in str(error):
            raise
        raise InputError(
            f"{path}: writing failed ({getattr(error, 'strerror', None) or error}). The disk "
            "may be full or closed to you. No output was made, and any older one is untouched."
        ) from error
    return tally.finished()


def files_of(result: xr.Dataset, path: Path) -> list[Path]:
    """The files that saving a result to a path makes."""
    is_raster = path.suffix.lower() in geotiff.SUFFIXES
    return list(geotiff.files_for(result, path).values()) if is_raster else [path]


def _save_table(path: Path, data: xr.Dataset, tally: Tally, bar: Any) -> None:
    with bar(
        total=math.prod(data.sizes.values()) // data.sizes.get("bounds", 1), unit="row"
    ) as rows:
        for part in write_csv(path, data):
            tally.see(part)
            rows.update(math.prod(part.sizes.values()))


@contextlib.contextmanager
def _replacing_raster(path: Path, overwrite: bool) -> Iterator[Path]:
    """As ``replacing``, and also for the side file in which GDAL keeps a rotated CRS."""
    side = None
    try:
        with replacing(path, overwrite) as partial:
            side = Path(f"{partial}.aux.xml")
            yield partial
        Path(f"{path}.aux.xml").unlink(missing_ok=True)  # It described the file that was replaced.
        if side.exists():
            side.rename(f"{path}.aux.xml")
    finally:
        if side is not None:
            side.unlink(missing_ok=True)


def check_target(path: Path, overwrite: bool) -> None:
    """Refuse an output that cannot or must not be written."""
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{path}: an output's name must end in {', '.join(SUFFIXES)}.")
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist.")
    if path.is_dir() and not (is_zarr(path) and path.suffix.lower() == ".zarr"):
        raise InputError(f"{path}: a folder of that name is in the way.")
    if path.exists() and not overwrite:
        raise InputError(f"{path}: it exists. Replace it with overwrite=True.")


def _lazy_arrays(data: xr.Dataset, regular: bool) -> dict[str, Any]:
    """The dask arrays of numbers. Other lazy variables need xarray's encoding, and are loaded."""
    lazy = {}
    for name, variable in data.variables.items():
        if variable.chunks is None:
            continue
        if variable.dtype.kind not in "fiu" or not variable.ndim or not variable.size:
            variable.load()
        elif regular:  # Zarr's chunks are all alike
            lazy[str(name)] = variable.data.rechunk([max(sizes) for sizes in variable.chunks])
        else:
            lazy[str(name)] = variable.data
    return lazy
