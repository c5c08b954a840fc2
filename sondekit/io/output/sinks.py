"""Files that take lazy variables a block at a time, after xarray has written the rest."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from sondekit.core.errors import InputError
from sondekit.io.netcdf import LOCK
from sondekit.kernels.jit import Array

Write = Callable[[str, tuple[slice, ...], Array], None]


@contextlib.contextmanager
def netcdf(
    path: Path, data: xr.Dataset, lazy: Mapping[str, Any], compress: bool
) -> Iterator[Write]:
    """Only this process may call the writer, so a worker that dies cannot damage the file."""
    rest = data.drop_vars(lazy)
    packing: dict[str, Any] = {"zlib": True, "complevel": 1, "shuffle": True} if compress else {}
    for name, array in rest.items():
        if array.ndim and array.dtype.kind in "fiu":
            rest[name].encoding.update(packing)
    rest.to_netcdf(path, engine="netcdf4")

    with LOCK:
        file = netCDF4.Dataset(path, "a")

    def write(name: str, region: tuple[slice, ...], block: Array) -> None:
        with LOCK:
            if file.isopen():  # after Ctrl-C, a thread may still be finishing its block
                file[name][region] = block

    try:
        with LOCK:
            file.set_fill_off()  # or every value would be written twice
            for name, array in lazy.items():
                _define(file, name, data.variables[name], array.chunksize, packing)
            # Bounds belong to no variable, so only this tells xarray that they are coordinates.
            if bounds := [
                name for name in lazy if name in data.coords and "bounds" in data[name].dims
            ]:
                file.coordinates = " ".join([*getattr(file, "coordinates", "").split(), *bounds])
        yield write
    except BaseException:
        with LOCK, contextlib.suppress(RuntimeError, OSError):
            file.close()
        raise
    with LOCK:
        file.close()


def _define(
    file: netCDF4.Dataset, name: str, variable: xr.Variable, chunks: Any, packing: dict[str, Any]
) -> None:
    for dim, size in variable.sizes.items():
        if dim not in file.dimensions:
            file.createDimension(str(dim), size)
    # Stored as a plane of each block, so that a block is written in one piece and shares nothing.
    if packing or chunks[-1] < variable.shape[-1]:
        packing = {**packing, "chunksizes": [*[1] * (variable.ndim - 2), *chunks[-2:]]}
    fill = np.nan if variable.dtype.kind == "f" else None
    dims = tuple(map(str, variable.dims))
    stored = file.createVariable(name, variable.dtype, dims, fill_value=fill, **packing)
    stored.set_auto_maskandscale(False)
    if packing:
        stored.set_var_chunk_cache(size=2**20)
    linked = variable.encoding.get("coordinates")
    stored.setncatts(variable.attrs | ({"coordinates": linked} if linked else {}))


@dataclass(frozen=True)
class ZarrWriter:
    """Any process may call it: each block is a chunk of its own, and writing it twice is safe."""

    path: str

    def __call__(self, name: str, region: tuple[slice, ...], block: Array) -> None:
        import zarr

        store = zarr.open_array(self.path, path=name, mode="r+", zarr_format=2)
        store.with_config({"write_empty_chunks": True})[region] = block


@contextlib.contextmanager
def zarr_store(path: Path, data: xr.Dataset, lazy: Mapping[str, Any], _: bool) -> Iterator[Write]:
    """Zarr format 2, which more tools read than 3. It is always compressed."""
    try:
        import zarr  # noqa: F401
    except ImportError:
        raise InputError(
            "Zarr output needs the zarr package: install sondekit's extra 'zarr'."
        ) from None
    import dask.array

    template = data.copy()
    for name, array in lazy.items():  # the same shapes, without the graphs behind them
        template.variables[name].data = dask.array.empty(
            array.shape, dtype=array.dtype, chunks=array.chunks
        )
    template.to_zarr(
        path, mode="w", zarr_format=2, consolidated=True, compute=False, write_empty_chunks=True
    )
    yield ZarrWriter(str(path.resolve()))
