"""What `sondekit levels` does to a WRF file, written with xarray and xgcm: IN OUT."""

import sys

import dask
import numpy as np
import xarray as xr
import xgcm

PRESSURES = np.linspace(80_000, 10_000, 20)


def destaggered(field, dim):
    low, high = (field.isel({f"{dim}_stag": part}) for part in (slice(-1), slice(1, None)))
    return ((low + high) / 2).rename({f"{dim}_stag": dim})


def main(source, output):
    raw = xr.open_dataset(source, chunks={"Time": 1})
    pressure = (raw.P + raw.PB).rename("pressure")
    t = (raw.T + 300) * (pressure / 1e5) ** (2 / 7)
    vapour = pressure * raw.QVAPOR / (0.622 + raw.QVAPOR)
    u, v = destaggered(raw.U, "west_east"), destaggered(raw.V, "south_north")
    angle = np.radians(float(raw.STAND_LON) - raw.XLONG) * np.float32(
        np.sin(np.radians(raw.TRUELAT1))
    )
    fields = {
        "height": destaggered(raw.PH + raw.PHB, "bottom_top") / 9.81,
        "temperature": t,
        "virtual_temperature": t / (1 - 0.378 * vapour / pressure),
        "relative_humidity": 100 * vapour / (611.2 * np.exp(17.67 * (t - 273.15) / (t - 29.65))),
        "u": u * np.cos(angle) - v * np.sin(angle),
        "v": v * np.cos(angle) + u * np.sin(angle),
    }
    raw = raw.assign_coords(bottom_top=raw.bottom_top)
    grid = xgcm.Grid(raw, coords={"Z": {"center": "bottom_top"}}, autoparse_metadata=False)
    targets = PRESSURES.astype("f4")
    levels = {
        n: grid.transform(f, "Z", targets, target_data=pressure, method="log")
        for n, f in fields.items()
    }
    with dask.config.set(scheduler="synchronous"):
        xr.Dataset(levels).transpose("Time", "pressure", ...).to_netcdf(output)


if __name__ == "__main__":
    main(*sys.argv[1:])
