"""Terrain files: whatever GDAL reads, CF NetCDF, and WRF's and WPS's own."""

import contextlib
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sondekit.core.errors import InputError, listing, warn
from sondekit.grid.axes import grid_axes
from sondekit.grid.crs import grid_coordinates, parse_crs
from sondekit.io.models.containers import open_zarr
from sondekit.io.netcdf import is_netcdf, open_dataset
from sondekit.io.paths import Paths, find_files, is_zarr
from sondekit.io.wrf.contents import position_names
from sondekit.io.wrf.projection import fit_grid
from sondekit.io.wrf.source import TIME, Source, Z
from sondekit.kernels.jit import Array
from sondekit.kernels.wrf import WRF_GRAVITY
from sondekit.physics.sky_view import azimuths
from sondekit.terrain.given_horizons import (
    AZIMUTH,
    PLACES,
    given_horizon,
    has_horizon,
    with_horizon,
)
from sondekit.terrain.mosaic import mosaic
from sondekit.terrain.standard_form import (
    CELL_SIZE,
    as_terrain,
    descriptors_of,
    heights_of,
    is_description,
)

_CHUNK = 1024
_NAMES = "hgt_m hgt dem elevation elev terrain topo topography orog orography altitude height z"
_STANDARD_NAMES = ("surface_altitude", "height_above_mean_sea_level", "altitude")
# What lies beside a raster, and so is matched by a glob of tiles.
_SIDE_FILES = (".xml", ".hdr", ".prj", ".ovr", ".tfw", ".stx", ".blw", ".properties", ".txt", ".md")


def open_terrain(
    source: Paths | xr.DataArray | xr.Dataset,
    *,
    variable: str | int | None = None,
    crs: Any = None,
    lift_sea_floor: bool = False,
    unit: str | None = None,
    nodata: float | None = None,
) -> xr.DataArray:
    """Open terrain as a lazy (y, x) DataArray in metres, with its CRS. Voids are NaN.

    Parameters
    ----------
    source
        A GeoTIFF or anything else that GDAL reads, CF NetCDF, a geo_em or WRF file, or gridded
        heights in xarray. A list, a glob or a folder names tiles of one grid. What
        :func:`describe_terrain` gave keeps its descriptors, as coordinates of the heights.
    variable
        The NetCDF variable or the raster band (from 1), where it is not obvious.
    crs
        The CRS, where the file has none or a wrong one: anything that pyproj takes.
    lift_sea_floor
        Raise heights under 0 m to 0 m, for files that hold the depth of the sea.
    unit
        The unit of the heights, such as "ft", where the file has none or a wrong one.
    nodata
        A value that stands for a void, where the file does not say so.
    """
    arrays: dict[str, xr.DataArray | xr.Dataset]
    if isinstance(source, xr.DataArray | xr.Dataset):
        arrays = {"terrain": source}
    else:
        paths = find_files(source)
        tiles = [path for path in paths if path.suffix.lower() not in _SIDE_FILES]
        arrays = {str(path): _from_file(path, variable) for path in tiles or paths}
    terrains: dict[str, xr.DataArray] = {}
    for name, array in arrays.items():
        if isinstance(array, xr.Dataset):
            array = _from_dataset(array, variable, name)
        if (given := descriptors_of(array)) and (lift_sea_floor or unit or nodata is not None):
            warn(f"{name}: the options may change its heights, so its descriptors are found anew.")
            array = array.drop_vars([*given, *PLACES, CELL_SIZE], errors="ignore")
        lazy = array if array.chunks else array.chunk(_CHUNK)
        terrains[name] = as_terrain(
            lazy,
            name,
            crs,
            unit=unit,
            nodata=nodata,
            need_crs=not given,
            quiet=bool(terrains or given),
        )
    name, *others = terrains
    terrain = _joined(terrains) if others else terrains[name]
    if lift_sea_floor:
        terrain = terrain.copy(data=np.maximum(terrain.data, 0))
    terrain.encoding["source"] = name + f" and {len(others)} more" * bool(others)
    if not isinstance(source, xr.DataArray | xr.Dataset):
        terrain.encoding["file_array"] = terrain.data.name
    return terrain


def _joined(tiles: dict[str, xr.DataArray]) -> xr.DataArray:
    """Tiles as one terrain, with the descriptors that all of them have."""
    terrain, given = mosaic(tiles, _CHUNK), list(map(descriptors_of, tiles.values()))
    for key in set(given[0]).intersection(*given):
        parts = {name: tile[key] for name, tile in tiles.items()}
        terrain.coords[key] = mosaic(parts, _CHUNK).variable if key != CELL_SIZE else given[0][key]
    if not all(map(has_horizon, tiles.values())):
        return terrain
    horizons = {n: xr.DataArray(given_horizon(t), t.coords) for n, t in tiles.items()}
    if len({part.sizes[AZIMUTH] for part in horizons.values()}) > 1:
        raise InputError(
            f"{listing(tiles)}: the tiles' horizons differ in number. Describe them alike."
        )
    horizon = mosaic(horizons, _CHUNK // 2)
    return with_horizon(terrain, horizon.assign_coords({AZIMUTH: azimuths(len(horizon))}))


def _from_file(path: Path, variable: str | int | None) -> xr.DataArray | xr.Dataset:
    if is_zarr(path):
        return open_zarr(path)
    if is_netcdf(path):
        return open_dataset(path, decode_times=False)
    return _from_raster(path, variable)


def _from_dataset(dataset: xr.Dataset, variable: str | int | None, name: str) -> xr.DataArray:
    if variable is not None and variable not in dataset:
        found = ", ".join(map(str, dataset.data_vars))
        raise InputError(f"{name}: there is no variable {variable!r}. It holds: {found:.300}.")
    if is_description(dataset) and variable in (None, "elevation"):
        return heights_of(dataset)
    if "MAP_PROJ" in dataset.attrs:
        return _from_wrf(dataset, variable, name)
    if variable is None:
        fields = [key for key, array in dataset.items() if array.ndim >= 2]
        marked = [k for k in fields if dataset[k].attrs.get("standard_name") in _STANDARD_NAMES]
        named = [key for key in fields if str(key).lower() in _NAMES.split()]
        choices = marked or named or [key for key in fields if grid_axes(dataset[key])] or fields
        if len(choices) != 1:
            raise InputError(
                f"{name}: cannot tell which variable is the terrain among "
                f"[{', '.join(map(str, choices)):.300}]. Name it with variable=."
            )
        variable = str(choices[0])
    array = dataset[variable]
    for mapping in (array.attrs.get("grid_mapping"), "crs", "spatial_ref"):
        if mapping in dataset.variables:
            array = array.assign_coords({mapping: ((), 0, dataset[mapping].attrs)})
    return array


def _from_wrf(dataset: xr.Dataset, variable: str | int | None, name: str) -> xr.DataArray:
    """The ground at the first time."""
    first = {TIME: slice(0, 1), Z: slice(0, 0)}
    with Source(dataset, name).open() as reader:
        if stored := variable or next((n for n in ("HGT_M", "HGT") if n in reader), None):
            heights = reader.read(str(stored), first)
            unit = str(reader.attributes(str(stored)).get("units", "m")).removesuffix(" MSL")
        elif "PH" in reader and "PHB" in reader:
            heights, unit = (
                (reader.read("PH", first) + reader.read("PHB", first)) / WRF_GRAVITY,
                "m",
            )
        else:
            raise InputError(f"{name}: this WRF file has no terrain: no HGT, HGT_M or PHB.")
        names = position_names(reader)
        positions = names and (
            reader.read(names[0], first)[0, 0],
            reader.read(names[1], first)[0, 0],
        )
    grid = fit_grid(dataset.attrs, heights.shape[2:], positions, name)
    coords = grid_coordinates(grid.x, grid.y, grid.crs)
    return xr.DataArray(heights[0, 0], coords, ("y", "x"), attrs={"units": unit})


@contextlib.contextmanager
def _raster(path: Path, problem: str) -> Iterator[Any]:
    import rasterio

    try:
        name = f"/vsigzip/{path}" if path.suffix.lower() == ".gz" else path
        # GDAL would leave a file of its own beside a gzipped one.
        with rasterio.Env(CPL_VSIL_GZIP_WRITE_PROPERTIES="NO"), rasterio.open(name) as raster:
            yield raster
    except rasterio.errors.RasterioError as error:
        raise InputError(f"{path}: {problem} ({error.__cause__ or error})") from None


@dataclass(frozen=True)
class _Band:
    """One band of a raster, as an array that dask can read windows of."""

    path: Path
    band: int
    shape: tuple[int, int]
    dtype: np.dtype[Any]
    ndim: int = 2

    def __getitem__(self, key: tuple[slice | int, slice | int]) -> Array:
        wanted = [np.arange(size)[part] for size, part in zip(self.shape, key, strict=True)]
        if not all(indices.size for indices in wanted):
            return np.empty([indices.size for indices in wanted if indices.ndim], self.dtype)
        window = tuple((int(indices.min()), int(indices.max()) + 1) for indices in wanted)
        with _raster(self.path, "the file is truncated or damaged") as raster:
            values = raster.read(self.band, window=window, masked=True, out_dtype=self.dtype)
        steps = tuple(slice(None, None, p.step) if isinstance(p, slice) else 0 for p in key)
        return np.asarray(values.filled(np.nan)[steps])


def _from_raster(path: Path, variable: str | int | None) -> xr.DataArray:
    import dask.array

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Dataset has no geotransform")
        with _raster(path, "neither NetCDF nor a whole raster that GDAL reads") as raster:
            band = _band(raster, variable, path)
            _check_raw_length(raster, path)
            transform, (ny, nx) = raster.transform, raster.shape
            crs = parse_crs(raster.crs.to_wkt(version="WKT2_2019")) if raster.crs else None
            dtype = np.dtype("f8" if raster.dtypes[band - 1] == "float64" else "f4")
            attrs = {
                "units": raster.units[band - 1] or _tagged_unit(raster.tags(band)),
                "scale_factor": raster.scales[band - 1],
                "add_offset": raster.offsets[band - 1],
            }
    if transform.is_identity:
        raise InputError(f"{path}: the raster is not georeferenced, so it cannot be placed.")
    if transform.b or transform.d:
        raise InputError(f"{path}: the raster is rotated. Make it north-up with gdalwarp.")

    x = transform.c + transform.a * (np.arange(nx) + 0.5)
    y = transform.f + transform.e * (np.arange(ny) + 0.5)
    coords = grid_coordinates(x, y, crs)
    if crs is None and abs(x).max() <= 360 and abs(y).max() <= 90 and abs(transform.a) < 1:
        coords["x"].attrs["units"], coords["y"].attrs["units"] = "degrees_east", "degrees_north"
    data = dask.array.from_array(
        _Band(path.resolve(), band, (ny, nx), dtype),
        _CHUNK,
        name=False,
        fancy=False,
        meta=np.empty((0, 0), dtype),
    )
    return xr.DataArray(data, coords, ("y", "x"), attrs=attrs)


def _tagged_unit(tags: dict[str, str]) -> str:
    return next((text for key, text in tags.items() if key.lower() in ("unit", "units")), "")


def _band(raster: Any, variable: str | int | None, path: Path) -> int:
    if variable is None and raster.count == 1:
        return 1
    for number, description in enumerate(raster.descriptions, start=1):
        if variable is not None and str(variable) in (str(number), description):
            return number
    raise InputError(
        f"{path}: the raster has {raster.count} band(s). Name the terrain's by its number, "
        "with variable=."
    )


def _check_raw_length(raster: Any, path: Path) -> None:
    """GDAL reads what is missing from an ENVI file as zeros."""
    expected = raster.count * raster.width * raster.height * np.dtype(raster.dtypes[0]).itemsize
    plain = raster.driver == "ENVI" and raster.tags(ns="ENVI").get("file_compression", "0") == "0"
    if plain and (size := Path(raster.files[0]).stat().st_size) < expected:
        raise InputError(f"{path}: the file is truncated: it has {size:,} of {expected:,} bytes.")
