"""Opening whatever a command is given: WRF output, soundings, or sondekit's own output."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from sondekit.core.errors import InputError
from sondekit.core.variables import LEVEL
from sondekit.io.netcdf import check_whole, is_netcdf, locked, open_dataset
from sondekit.io.output import FORMAT
from sondekit.io.paths import PathLike, is_zarr
from sondekit.io.soundings import read_soundings
from sondekit.io.wrf import open_wrf
from sondekit.io.wrf.dataset import CELLS_A_CHUNK
from sondekit.io.wrf.run_folder import without_run_files


def kind_of_file(path: Path) -> str:
    """Whether a file is "wrf", "soundings" or "stored", from its content."""
    if is_zarr(path):
        return "stored"
    if not is_netcdf(path):
        if path.suffix == ".nc" or path.name.startswith(("wrfout", "wrfinput")):
            check_whole(path)
        return "soundings"
    check_whole(path)
    with locked(path) as file:
        if "sondekit_format" in file.ncattrs() or LEVEL in file.dimensions:
            return "stored"
        return "soundings" if {"pres", "tdry"} <= set(file.variables) else "wrf"


def open_inputs(
    paths: Sequence[Path],
    *,
    static: PathLike | None = None,
    extra: Sequence[str] = (),
    **reading: Any,
) -> xr.Dataset:
    """Files of one kind as one Dataset. ``reading`` holds the options of read_soundings."""
    paths = without_run_files(paths)
    kinds = {kind_of_file(path): path for path in paths}
    if len(kinds) > 1:
        found = " and ".join(f"{path} ({kind})" for kind, path in kinds.items())
        raise InputError(f"The inputs are of different kinds: {found}. Give one kind at a time.")
    if "wrf" in kinds:
        return open_wrf(paths, static=static, extra=extra)
    if "soundings" in kinds:
        return read_soundings(paths, **reading)

    stored = [open_stored(path) for path in paths]
    if len(stored) == 1:
        return stored[0]
    dim = "time" if "time" in stored[0].dims else "sounding"
    join = "exact" if dim == "time" else "outer"
    longest = max(data.sizes.get(LEVEL, 0) for data in stored)
    try:
        if dim == "sounding":
            stored = [data.pad({LEVEL: (0, longest - data.sizes[LEVEL])}) for data in stored]
        joined = xr.concat(
            stored, dim, data_vars="all", coords="different", compat="equals", join=join
        )  # type: ignore[call-overload]
    except (ValueError, KeyError) as error:
        raise InputError(f"{paths[0]} and the other inputs do not line up: {error}") from None
    return joined.sortby("time") if dim == "time" else joined  # type: ignore[no-any-return]


def open_stored(path: Path) -> xr.Dataset:
    """A saved result, lazily if it is a grid."""
    data = xr.open_dataset(path, engine="zarr") if is_zarr(path) else open_dataset(path)
    if int(data.attrs.get("sondekit_format", FORMAT)) > FORMAT:
        raise InputError(
            f"{path}: it has format {data.attrs['sondekit_format']}, of a newer sondekit. Upgrade."
        )
    # These describe that file, and not what comes of it.
    for key in ("sondekit_input", "sondekit_job", "sondekit_command"):
        data.attrs.pop(key, None)
    if not {"x", "y"} <= set(data.dims):
        with data:
            return data.load()
    rows = max(1, CELLS_A_CHUNK // (data.sizes.get(LEVEL, 1) * data.sizes["x"]))
    steps = max(1, rows // data.sizes["y"])
    return data.chunk({dim: {"y": rows, "time": steps}.get(str(dim), -1) for dim in data.dims})
