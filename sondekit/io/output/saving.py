"""save: check the target, describe the data, and write it."""

from collections.abc import Callable
from pathlib import Path
from typing import Protocol, runtime_checkable

import xarray as xr

from sondekit.core.disk_space import check_disk_space, writing_to
from sondekit.core.errors import InputError
from sondekit.io.output import blame
from sondekit.io.output.conventions import FORMAT as FORMAT
from sondekit.io.output.conventions import storable
from sondekit.io.output.formats import FORMATS, format_of, write_netcdf
from sondekit.io.output.formats import SUFFIXES as SUFFIXES
from sondekit.io.output.gaps import Gaps, checked_share
from sondekit.io.output.job import Saving
from sondekit.io.output.tally import Tally
from sondekit.io.paths import PathLike, is_zarr


@runtime_checkable
class Storable(Protocol):
    """Something that knows its own stored form, as a correction does."""

    def to_dataset(self) -> xr.Dataset: ...


def save(
    result: xr.Dataset | xr.DataArray | Storable,
    path: PathLike,
    *,
    overwrite: bool = False,
    compress: bool = False,
    progress: bool = False,
    format: str | None = None,
    max_missing: float | str | None = None,
) -> Tally:
    """Compute a result and write it as CF NetCDF (.nc), Zarr (.zarr), GeoTIFF (.tif) or CSV (.csv).

    Lazy results stream a few chunks at a time, on threads or on the active dask Client. The output
    is written under a hidden name and renamed when whole. A GeoTIFF holds one variable, so several
    go to files such as maps_temperature.tif. A correction is written as NetCDF.

    Parameters
    ----------
    progress
        Show a bar on a terminal.
    format
        "netcdf", "zarr", "geotiff" or "csv", if the name does not tell. What
        :func:`make_forcing` gave may also be "smet", "fsm", "surfex" or "cosipy", for those snow
        models. Then ``path`` may be a folder, as it must be where each station has a file.
    max_missing
        The share of a variable that may be NaN, as 0.2 or "20 %". With more, nothing is written
        and it is an error. In any case, a result that is mostly NaN brings a warning.

    Returns
    -------
    A tally of the columns in each ``branch``, and of the share that is ``missing``.
    """
    options = {"overwrite": overwrite, "compress": compress, "progress": progress}
    return save_explained(result, path, lambda: None, format, max_missing, **options)


def save_explained(
    result: xr.Dataset | xr.DataArray | Storable,
    path: PathLike,
    explain: Callable[[], str | None],
    format: str | None,
    max_missing: float | str | None,
    *,
    overwrite: bool,
    compress: bool,
    progress: bool,
) -> Tally:
    """As save, for a caller who knows the inputs, and so can ``explain`` the result's gaps."""
    path = Path(path).expanduser()
    format = format_of(path, format)
    if isinstance(result, xr.Dataset | xr.DataArray) or not isinstance(result, Storable):
        data, write = storable(result), FORMATS[format].write
    elif format == "netcdf":
        data, write = result.to_dataset().copy(), write_netcdf
    else:
        raise InputError(f"{path}: a {type(result).__name__} is stored as NetCDF. Name it .nc.")
    files = files_of(data, path, format)
    check_targets(path, files, overwrite, format)
    with writing_to(path, compress):
        check_disk_space(
            sum(a.nbytes for a in data.values()) if format == "geotiff" else data.nbytes
        )
    gaps = Gaps(data, checked_share(max_missing), explain)
    job = Saving(path, files, overwrite, compress, progress, gaps, _source(result))
    with blame.writing(path), job.outputs:
        write(data, job)
        job.tally.missing = gaps.judge(path)
    return job.tally.finished()


def files_of(result: xr.Dataset, path: Path, format: str | None = None) -> list[Path]:
    """The files that saving a result to a path makes."""
    return FORMATS[format_of(path, format)].files(result, path)


def check_target(path: Path, overwrite: bool, format: str | None = None) -> None:
    """Refuse an output that cannot or must not be written, before its result is known."""
    may_be_folder = FORMATS[format := format_of(path, format)].fills_folder and not path.is_file()
    check_targets(path, [] if may_be_folder else [path], overwrite, format)


def check_targets(path: Path, files: list[Path], overwrite: bool, format: str) -> None:
    """The same for the files that a result goes to."""
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist.")
    for file in files:
        if file.parent == path and path.is_file():
            raise InputError(
                f"{path}: this must be a folder, and a file of that name is in the way."
            )
        if file.is_dir() and not (is_zarr(file) and format == "zarr"):
            raise InputError(f"{file}: a folder of that name is in the way.")
        if file.exists() and not overwrite:
            raise InputError(f"{file}: it exists. Replace it with overwrite=True.")


def _source(result: object) -> str | None:
    arrays = [result, *result.values()] if isinstance(result, xr.Dataset) else [result]
    sources = {getattr(array, "encoding", {}).get("source") for array in arrays} - {None}
    return str(sources.pop()) if len(sources) == 1 else None
