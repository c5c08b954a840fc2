"""Made-up inputs of the sizes that the targets name."""

import numpy as np
import pandas as pd
import rasterio

import sondekit as sk

PRESSURES = np.linspace(80_000, 10_000, 20)


def grid(shape, times=1):
    """Float32 profiles of 50 levels, in memory."""
    return sk.open_wrf(sk.examples.make_wrf(shape=shape, levels=49, times=times), chunks=None)


def valleys(x, y):
    """Heights of the made-up mountains' mean and spread, with valleys a few kilometres wide."""
    across, along = 111 * np.cos(np.radians(46.5)) * (x - 8), 111 * (y[:, None] - 46.5)
    broad = 500 * np.sin(across / 7 + np.sin(along / 11)) * np.cos(along / 9)
    broad += 400 * np.sin(across / 23 - along / 31)
    narrow = 400 * np.sin(across / 0.9 + 2 * np.sin(along / 1.7)) * np.cos(along / 1.3)
    return (1100 + broad + narrow).astype("f4")


def write_terrain(path, size, span):
    """A square GeoTIFF of ``size`` cells a side, ``span`` degrees across, on the made-up domain."""
    step = span / size
    centres = step * (np.arange(size) + 0.5) - span / 2
    transform = rasterio.Affine(step, 0, 8 - span / 2, 0, -step, 46.5 + span / 2)
    with rasterio.open(
        path, "w", "GTiff", size, size, 1, "EPSG:4326", transform, "float32", tiled=True
    ) as raster:
        raster.write(valleys(8 + centres, 46.5 - centres), 1)
        raster.units = ["m"]
    return path


def write_igra(path, count, levels):
    """As in the archive, only one row in eight has a height, and half have wind alone."""
    k = np.arange(levels)
    pressure = np.round(99_000 * np.exp(-k / 30), -1).astype(int)
    height = np.where(k % 8 == 1, 200 + 240 * k, -9999)
    temperature = np.where(k % 2, -9999, np.maximum(120 - 15 * k, -560))
    depression = np.where(k % 2, -9999, 45)
    table = np.column_stack(
        [
            20 + (k == 0),
            0 * k - 9999,
            pressure,
            height,
            temperature,
            0 * k - 9999,
            depression,
            3 * k,
            50 + k,
        ]
    )
    rows = "".join(
        "{:2d} {:5d} {:6d} {:5d} {:5d} {:5d} {:5d} {:5d} {:5d}\n".format(*r) for r in table
    )
    times = pd.date_range("1990-01-01", periods=count, freq="12h").strftime("%Y %m %d %H")
    header = f"9999 {levels:4d} ncdc-gts           482333   163500\n"
    path.write_text("".join(f"#AUM00011035 {time} {header}{rows}" for time in times))
    return table
