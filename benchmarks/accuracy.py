"""The tables of errors in docs/: python -m benchmarks.accuracy, with SONDEKIT_TEST_DATA set.

The names of some parts, such as ``scores``, pick those.
"""

import sys
import warnings

import numpy as np
import xarray as xr

import sondekit as sk
from benchmarks import correction_accuracy, forcing_accuracy, stations
from benchmarks.stations import DATA
from benchmarks.timing import table
from sondekit.methods import METHODS

THETA = "potential_temperature"
RUNS = {
    "Himalaya": ("tibet_30km_v311_noHGT", [1, 2, 3], 3),
    "Tibet": ("tibet_30km_v331", [0, 1, 2, 3], 2),
    "CONUS": ("conus_120km_v33_feb", [0], 3),
}
SIGMA = [
    1,
    0.99,
    0.975,
    0.95,
    0.92,
    0.88,
    0.83,
    0.77,
    0.7,
    0.62,
    0.54,
    0.46,
    0.38,
    0.3,
    0.24,
    0.18,
    0.13,
    0.09,
    0.05,
    0.02,
    0,
]


def pair(values):
    return "{:.2f} / {:.2f}".format(*values.values)


def methods():
    errors = []
    for name, times, factor in RUNS.values():
        run = sk.open_wrf(DATA / f"wrf/{name}.nc", chunks=None).isel(time=times)
        skill = sk.restore_skill(run, factor=factor, methods=METHODS)
        errors.append(
            xr.concat([sk.skill.pooled(skill.sel(height=0)), sk.skill.pooled(skill)], "part")
        )
    errors = xr.concat(errors, "run", join="outer")
    ratio = np.exp(np.log(errors / errors.sel({"method": "standard"})).mean("run"))
    names, kelvin = errors["method"].values, errors.sel(variable="temperature")
    table(
        ["method", *RUNS, "over `standard`"],
        (
            [
                n,
                *map(pair, kelvin.sel({"method": n})),
                pair(ratio.sel({"method": n, "variable": "temperature"})),
            ]
            for n in names
        ),
    )
    others = ["relative_humidity", "pressure", "vector_wind"]
    table(
        ["method", *others],
        ([n, *(pair(ratio.sel({"method": n, "variable": v})) for v in others)] for n in METHODS),
    )
    table(
        ["pressure (Pa)", *RUNS],
        (
            [n, *map(pair, errors.sel({"method": n, "variable": "pressure"}))]
            for n in ("relief", "drape", "standard")
        ),
    )


def radiosondes():
    cases = [case for case in sk.examples.CASES if case.truth != 6]
    chosen = METHODS | {"arl, Lmin -50 K/km": sk.ARL(min_lapse_rate="-50 K/km")}

    def error(case, method):
        ours = sk.downscale(sk.examples.table(case.model), case.terrain, method=method)
        return float(ours.temperature - sk.examples.table(case.truth).temperature[0])

    errors = {name: [error(case, method) for case in cases] for name, method in chosen.items()}
    rows = ([n, *(f"{e:+.1f}" for e in es), f"{np.abs(es).mean():.1f}"] for n, es in errors.items())
    table(["method", *(f"table {case.model}" for case in cases), "mean size"], rows)


def sigma_trip():
    soundings = sk.read_soundings(DATA / "soundings/AUM00011035-data.txt.gz")
    inner = "850,700,500,400,300,250,200,150,100 hPa"
    levels = sk.to_levels(soundings, pressure=f"925,{inner},70,50,30 hPa", surface=True)
    air = xr.Dataset(
        {
            n: (("sounding", "level"), levels[n].transpose("sounding", ...).values)
            for n in ("height", "pressure", "temperature")
        }
    )
    air = air.dropna("sounding")
    truth, ground = sk.to_levels(air, pressure=inner).height, air.height[:, 0]
    errors = {}
    for law in sk.hydrostatic.LAWS:
        model = sk.hydrostatic.to_sigma(air, SIGMA, ground, top="50 hPa", law=law)
        errors[law] = sk.hydrostatic.from_sigma(model, inner).height - truth
    pressure = (
        5000 + xr.DataArray(SIGMA, dims="level") * (air.pressure[:, 0] - 5000)
    ).assign_attrs(units="Pa")
    heights = sk.to_levels(air, pressure=pressure).height.values
    plain = sk.profile(height=heights, pressure=(pressure.T.values, "Pa"))
    errors["linear in ln p"] = sk.to_levels(plain, pressure=inner).height - truth
    rows = ([n, f"{(e**2).mean() ** 0.5:.2f}", f"{abs(e).max():.1f}"] for n, e in errors.items())
    table([f"{air.sizes['sounding']} soundings", "RMS (m)", "largest (m)"], rows)


def schemes():
    def rms(values):
        return f"{(values**2).mean() ** 0.5:.1e}"

    valley, names = sk.examples.valley(), ("coordinate", "metric", "true")
    cases = {
        "hill": (sk.examples.hill(), 1000),
        "hill, hybrid levels": (sk.examples.hill(hybrid=True), 1000),
        "hill, stretched levels": (sk.examples.hill(stretch=1.08), 1000),
        "valley": (valley, 10),
    }
    rows = []
    for name, (case, k) in cases.items():
        row = {"y": case.sizes["y"] // 2}
        gradients = [sk.horizontal_gradient(case, THETA, scheme=s).d_dx for s in names]
        tendencies = [sk.horizontal_diffusion(case, THETA, k, scheme=s) for s in names]
        rows.append([name, *(rms(field.isel(row)) for field in gradients + tendencies)])
        rows += [[f"{name}, whole grid", *map(rms, gradients + tendencies)]] * ("stretched" in name)
    table(["case", *names, *names], rows)
    worn = {s: (sk.examples.diffuse(valley, scheme=s) - valley)[THETA] for s in names}
    table(
        ["scheme", "most warming (K)", "most cooling (K)"],
        ([s, f"{w.max():.2f}", f"{-w.min():.2f}"] for s, w in worn.items()),
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", sk.DataWarning)
    at_stations = (stations.scores, stations.few_levels, stations.left_out)
    learned = (correction_accuracy.corrections, correction_accuracy.with_gridpp)
    for part in (
        *at_stations,
        *learned,
        forcing_accuracy.report,
        methods,
        radiosondes,
        sigma_trip,
        schemes,
    ):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
