"""Small jobs for every method and public operation, and what each release gave for them.

``python tests/released.py RELEASE`` records, with whichever sondekit it imports, the jobs that came
with that release, the homes of all public names, and the pickled methods. Only a result that was
wrong, or one of ``relief``, may ever change in what is stored: name its job after the release.
"""

import functools
import pickle
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import xarray as xr
from support import (
    STATIONS,
    WGS84_MAPPING,
    geographic_terrain,
    random_grid,
    soundings_from,
    write_geotiff,
)

import sondekit as sk
from sondekit import hydrostatic
from sondekit.io.output import Tally
from sondekit.methods import Method, resolve

STORED = Path(__file__).parent / "stored"
MODULES = ("examples", "hydrostatic", "plot", "skill", "verification")
METHODS = {
    **{name: name for name in ("arl", "drape", "bounded", "standard", "isothermal", "adiabatic")},
    "percent": "percent-of-standard",
    "arl-printed": sk.ARL(match_printed_tables=True, min_lapse_rate="-50 K/km", min_depth=30),
    "arl-thinned": sk.ARL(
        min_layer_thickness=60,
        inversion_threshold="2 K/km",
        max_inversion_depth=500,
        superadiabatic_correction=False,
        wind_max_height=200,
    ),
    "drape-plain": sk.Drape(
        free_air_top=1200,
        free_air_weight=0.5,
        surface_heating=False,
        cold_pools=False,
        neighbours=False,
        decay_height=2000,
    ),
    "fixed-virtual": sk.FixedLapse("4 K/km", virtual=True),
    "bounded-virtual": sk.Bounded(virtual=True),
}
LATER_METHODS = {
    "relief": "relief",
    "free-air": "free-air",
    "relief-tuned": sk.Relief(
        free_air_bottom=200,
        exposure_height=120,
        exposed_cold_share=0.3,
        pool_strength="4 K",
        valley_depth=1000,
        mixing_wind="7 m/s",
    ),
    "free-air-low": sk.FreeAir(free_air_bottom=100, free_air_top=800),
}
DERIVED = "virtual_temperature potential_temperature dewpoint mixing_ratio density wind_speed"
PRESSURES, HEIGHTS = "1000,850,700,600 hPa", "0,80,400,1500 m"
SIGMA = [1, 0.97, 0.9, 0.8, 0.65]
DEM = geographic_terrain(np.linspace(7.85, 8.15, 5), np.linspace(46.58, 46.42, 4))
#: Cells of 200 m, which show valleys.
FINE_DEM = geographic_terrain(7.94 + 0.0026 * np.arange(48), 46.56 - 0.0018 * np.arange(60))
TABLE = """station,time,pressure (hPa),height (m),temperature (C),dewpoint (C),wspd (kt),wdir (deg)
A,2024-01-15 00:00,1000,100,,,,
A,2024-01-15 00:00,960,480,-3,-4,3,200
A,2024-01-15 00:00,925,,1,-6,,
A,2024-01-15 00:00,,1000,,,15,230
A,2024-01-15 00:00,850,1460,-1,-9,22,250
A,2024-01-15 00:00,850,1460,-1,,,
A,2024-01-15 00:00,700,3010,-9,-20,0,0
B,2024-01-15 00:00,700,,-11,-25,40,280
B,2024-01-15 00:00,850,,-2,-8,25,270
B,2024-01-15 00:00,990,210,4,1,8,240
"""
IGRA = """#AUM00011035 2020 01 01 00 2330    3 ncdc-gts           482333   163500
21 -9999  99000   200    12 -9999    20   270    30
10 -9999  85000  1450   -35 -9999    45   280   110
20 -9999  76000 -9999   -90 -9999   100 -9999 -9999
"""


def columns(dtype):
    """Rough columns, some with holes or a short top, and ground far over and under theirs."""
    grid = random_grid(7, (1, 12, 3, 6), dtype)
    rng = np.random.default_rng(7)
    for array in grid.values():
        array.values[:, 1:, 2][rng.random((1, 11, 6)) < 0.1] = np.nan
        array.values[:, 6:, 1, 1] = np.nan
    ground = grid.height.isel(level=0, time=0, drop=True)
    depth = np.array([[700, 180, 35, 0.5, 0, -15], [-90, 250, -400, -1100, 90, np.nan]])
    return grid, ground - np.vstack([depth, depth[0] - 60])


def dense_sounding():
    above = np.append(np.arange(0.0, 600, 12), np.arange(600.0, 2500, 150))
    wiggle = 0.05 * np.sin(above / 7)
    return sk.profile(
        height=900 + above,
        pressure=91_000 * np.exp(-above / 8000),
        temperature=270 + 0.02 * np.minimum(above, 170) - 0.006 * above + wiggle,
        relative_humidity=80 - above / 50,
        u=2 + above / 200,
        v=np.cos(above / 300),
    )


@functools.cache
def wrf():
    """make_wrf wrote this. It is stored, since NumPy's float32 exp differs between processors."""
    return sk.open_wrf(STORED / "wrf_input.nc").compute()


def era5():
    """make_era5 wrote these."""
    return sk.open_model(STORED / "era5_*.nc").compute()


def stations():
    return from_file(sk.read_stations, "stations.csv", lambda path: path.write_text(STATIONS))


def few():
    return wrf().isel(time=0, y=slice(1, 4), x=slice(2, 6))


def from_file(reader, name, write):
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder) / name)
        return reader(path).compute()


def sondes():
    """A run and soundings from it, in float64, since their differences lose digits."""
    x, y = 8 + 0.03 * np.arange(12), 46 + 0.03 * np.arange(10)
    run = random_grid(2, (2, 14, 10, 12)).assign_coords(x=x, y=y, crs=WGS84_MAPPING)
    run = run.assign_coords(longitude=("x", x + 0.004), latitude=("y", y - 0.007))
    return run, soundings_from(run, colder=1.5)


def differences(**options):
    return sk.compare(*sondes(), **options)


def sigma_trip(**options):
    model = hydrostatic.to_sigma(few(), SIGMA, few().height[0] - 50, top="100 hPa", **options)
    return hydrostatic.from_sigma(model, PRESSURES).merge(model[["surface_pressure"]])


def jobs_of_methods(methods):
    job = functools.partial
    for name, method in methods.items():
        for dtype in ("f4", "f8"):
            yield f"extrapolate {name} {dtype}", job(sk.extrapolate, *columns(dtype), method=method)
        depths = xr.DataArray([500, 800, 1300], dims="case")
        yield f"dense {name}", job(sk.downscale, dense_sounding(), depths, method=method)
        yield f"downscale {name}", lambda m=method: sk.downscale(wrf(), DEM, method=m)


def first_jobs():
    """(name, function) for each job."""
    job = functools.partial
    yield from jobs_of_methods(METHODS)
    for method, horizontal in (("arl", "bilinear"), ("drape", "idw"), ("bounded", "nearest")):
        options = {"method": method, "horizontal": horizontal}
        yield f"finer {method}", lambda o=options: sk.extrapolate(wrf().isel(time=1), DEM, **o)
    for case in sk.examples.CASES:
        column = sk.examples.table(case.model)
        yield f"table {case.model}", job(sk.extrapolate, column, case.terrain, method=case.method)

    for dtype in ("f4", "f8"):
        grid = columns(dtype)[0].isel(x=slice(3))
        on_grid = {
            "derive": lambda g: sk.derive(g, *DERIVED.split(), "wind_direction"),
            "find_inversion": sk.find_inversion,
            "levels by height": job(sk.to_levels, height=HEIGHTS),
            "levels by pressure": job(sk.to_levels, pressure=PRESSURES, surface=True),
            "levels hypsometric": job(sk.to_levels, pressure=PRESSURES, heights="hypsometric"),
            "levels hybrid": job(sk.to_levels, height=HEIGHTS, pressure=PRESSURES),
            "levels shuell": job(sk.to_levels, pressure=PRESSURES, below_ground="shuell"),
            "levels ecmwf": job(sk.to_levels, pressure=PRESSURES, below_ground="ecmwf"),
            "layers by height": job(sk.to_layers, height="2500,2900,3400 m", above="sea"),
            "layers by pressure": job(sk.to_layers, pressure=PRESSURES, surface=True),
            "sea level": sk.sea_level_pressure,
            "sea level mean": job(sk.sea_level_pressure, form="mean"),
        }
        for law in hydrostatic.LAWS if dtype == "f8" else ("T-lnp", "theta-z"):
            on_grid |= {
                f"height_at {law}": job(hydrostatic.height_at, pressure=PRESSURES, law=law),
                f"pressure_at {law}": job(
                    hydrostatic.pressure_at, height=[0, 2600], law=law, slope="heights", extend=True
                ),
                f"layer_means {law}": lambda g, w=law: hydrostatic.layer_means(g.isel(x=0), law=w),
            }
        for name, function in on_grid.items():
            yield f"{name} {dtype}", job(function, grid)

    for scheme in ("true", "metric", "coordinate"):
        yield (
            f"gradient {scheme}",
            lambda s=scheme: sk.horizontal_gradient(few(), "u", scheme=s, earth_relative=True),
        )
    heights = np.arange(12, dtype="i2").reshape(3, 4)
    tiff = job(write_geotiff, heights=heights, transform=(0.1, 0, 8, 0, -0.1, 46), unit="ft")
    mandatory = "850,700,600,500 hPa"
    yield from {
        "open_wrf": lambda: wrf().isel(time=1, y=slice(2)),
        "open_terrain": job(from_file, sk.open_terrain, "dem.tif", tiff),
        "read csv": job(from_file, sk.read_soundings, "a.csv", lambda p: p.write_text(TABLE)),
        "read igra": job(from_file, sk.read_soundings, "a.txt", lambda p: p.write_text(IGRA)),
        "save": lambda: from_file(xr.load_dataset, "a.nc", job(sk.save, few().isel(y=0).chunk())),
        "at_points": lambda: sk.at_points(wrf(), [46.5, 46.46], [8.01, 7.93]),
        "diffusion": job(
            sk.horizontal_diffusion, random_grid(1, (1, 6, 4, 4), "f4"), "u", "smagorinsky"
        ),
        "skewness": lambda: sk.grid_skewness(few()),
        "compare": job(differences, height=HEIGHTS, adjust="drape"),
        "scores": lambda: sk.scores(differences(pressure="800,700,500 hPa", layers=True)),
        "sigma": sigma_trip,
        "sigma theta": job(sigma_trip, staggered=False, variable="theta", law="theta-exner"),
        "increments": lambda: hydrostatic.interpolate_increments(
            few().assign(height=few().u.assign_attrs(units="m")), PRESSURES
        ),
        "rank_laws": lambda: hydrostatic.rank_laws(
            sk.to_levels(sondes()[1], pressure=mandatory).drop_attrs(deep=False)
            .swap_dims(pressure="level"),
            pressure=mandatory,
        ).sortby("law")[["rms", "mean", "count"]],
        "restore_skill": lambda: sk.restore_skill(
            sondes()[0].isel(time=0), factor=2, methods=["arl", "drape", "standard"],
            height=[0, 100]
        ),
    }.items()  # fmt: skip


def later_jobs():
    """For what release 31a6fb6 added."""
    job, some = functools.partial, {"y": slice(None, None, 7), "x": slice(None, None, 6)}
    yield from jobs_of_methods(LATER_METHODS)
    for name, model in {"wrf": wrf, "era5": era5}.items():
        for method in ("relief", "free-air", "drape"):
            yield (
                f"valleys {name} {method}",
                lambda m=model, how=method: sk.downscale(m(), FINE_DEM, method=how).isel(some),
            )
        for label, options in {
            "bare": {},
            "terrain": {"terrain": FINE_DEM},
            "aloft": {"terrain": FINE_DEM, "height": "10,80 m"},
            "standard": {"method": "standard", "horizontal": "idw"},
        }.items():
            yield (
                f"at_stations {name} {label}",
                lambda m=model, o=options: sk.at_stations(m(), stations(), **o),
            )
        for average in (None, "2h"):
            yield (
                f"station_skill {name} {average}",
                lambda m=model, a=average: sk.station_skill(
                    m(), stations(), terrain=FINE_DEM, methods=["relief", "drape"], average=a
                ),
            )
    yield from {
        "open_model": era5,
        "read_stations": stations,
        "valleys aloft": lambda: sk.downscale(wrf(), FINE_DEM, method="relief", height=80).isel(
            some
        ),
        "valleys profiles": lambda: sk.extrapolate(
            wrf().isel(time=0), FINE_DEM[:5, :6], method="relief"
        ),
        "valleys points": lambda: sk.downscale(
            sk.at_points(wrf(), [46.5, 46.47], [8.01, 7.96]), FINE_DEM, method="relief"
        ),
        "cross_section": lambda: sk.cross_section(wrf(), (46.46, 7.93), (46.5, 8.01), points=4),
        "isotherm_height": job(sk.isotherm_height, columns("f8")[0], crossing="highest"),
    }.items()


#: For each release, the jobs that it added and all the methods that it has.
RELEASES = {"26bafc9": (first_jobs, METHODS), "31a6fb6": (later_jobs, METHODS | LATER_METHODS)}


def jobs():
    for added, _ in RELEASES.values():
        yield from added()


def homes():
    """For each public function and class: the module that defines it, its name, and its path."""
    owners = {"": sk} | {f"{n}.": getattr(sk, n) for n in sk.__all__ if n in MODULES}
    for prefix, owner in owners.items():
        for name in getattr(owner, "__all__", ["pooled"]):
            if callable(thing := getattr(owner, name)):
                yield f"{thing.__module__} {thing.__name__} {prefix}{name}"
    yield from (f"{thing.__module__} {thing.__name__}" for thing in (Method, Tally))


def arrays(result):
    """A result's numeric variables, by name and dimensions."""
    data = result.to_dataset(name="value") if isinstance(result, xr.DataArray) else result
    return {
        f"{name}({','.join(variable.dims)})": variable.values
        for name, variable in data.variables.items()
        if variable.dtype.kind in "fiu" and (name in data.data_vars or "x" not in variable.dims)
    }


def record(function):
    """One record a job keeps the archive small, since each member has a header of its own."""
    found = arrays(function())
    layout = [(key, values.dtype, values.shape) for key, values in found.items()]
    return np.array(tuple(found.values()), layout)


if __name__ == "__main__":
    warnings.simplefilter("ignore", sk.DataWarning)
    release, *again = sys.argv[1:]
    added, methods = RELEASES[release]
    archive = STORED / f"results_{release}.npz"
    records = dict(np.load(archive)) if again else {}
    records |= {name: record(job) for name, job in added() if name in again or not again}
    np.savez_compressed(archive, **records)
    if not again:
        lines = "".join(f"{line}\n" for line in sorted(homes()))
        (STORED / f"homes_{release}.txt").write_text(lines)
        made = {name: resolve(method) for name, method in methods.items()}
        (STORED / f"methods_{release}.pickle").write_bytes(pickle.dumps(made))
