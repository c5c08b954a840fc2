"""Each method against six sets of real stations, and relief with each left out of its tuning."""

import functools
import os
from pathlib import Path

import numpy as np
import xarray as xr

import sondekit as sk
from benchmarks.timing import table
from sondekit.methods import METHODS
from sondekit.verification.stations import by_direction

DATA = Path(os.environ["SONDEKIT_TEST_DATA"])
SETS = (
    "grisons_january",
    "swiss_may_night",
    "nordic_february",
    "sondes_february",
    "san_diego_summer",
    "allgaeu_january",
)
# The values that each constant may take. The search starts from the second of each.
CHOICES = {
    "pool_strength": [f"{k} K" for k in (3, 4, 5, 6, 7, 8)],
    "valley_depth": [3000, 1500, 1000, 700, 500],
    "mixing_wind": [f"{speed} m/s" for speed in (30, 15, 10, 7, 5)],
    "exposure_height": [100, 150, 200, 250, 300],
    "exposed_cold_share": [0.05, 0.1, 0.15, 0.2],
    "exposed_warm_share": [0.1, 0.2, 0.35, 0.5],
}
WAYS = ["down", "up"]


@functools.cache
def inputs(name):
    folder = DATA / "stations"
    is_swiss = name in SETS[:2]
    return {
        "profiles": xr.load_dataset(folder / f"{name}_columns.nc"),
        "stations": sk.read_stations(folder / f"{name}_observed.csv"),
        "terrain": sk.open_terrain(folder / "terrain_rhine_200m.tif").load() if is_swiss else None,
        "average": "1D" if name == "grisons_january" else None,
    }


def without_faulty_winds(name):
    """Two of San Diego's soundings hold winds of over 160 m/s, which outweigh all the others."""
    given = inputs(name)
    if name != "san_diego_summer":
        return given
    air = given["profiles"]
    is_faulty = (np.hypot(air.u, air.v) > 100).any(["station", "level"])
    return given | {"profiles": air.sel(time=~is_faulty)}


def skill(methods, inputs=inputs):
    """count and rmsd by set, direction, method and variable."""
    parts = [by_direction(sk.station_skill(**inputs(name), methods=methods)) for name in SETS]
    parts = [part.reset_coords(drop=True) for part in parts]
    return xr.concat(parts, "set", join="outer").assign_coords(set=list(SETS))


def kelvin(result):
    return result["rmsd"].sel(variable="temperature", direction=WAYS, drop=True)


def both_ways(values):
    return " / ".join("-" if np.isnan(value) else f"{value:.2f}" for value in values.values)


def summary(ratio):
    """The geometric mean over the sets, down and up, and the worst ratio."""
    return [both_ways(np.exp(np.log(ratio).mean("set"))), f"{ratio.max():.2f}"]


def scores():
    result = skill(METHODS)
    errors = kelvin(result)
    ratio = errors / errors.sel({"method": "standard"})
    table(
        ["method", *SETS, "over `standard`", "worst"],
        (
            [n, *map(both_ways, errors.sel({"method": n})), *summary(ratio.sel({"method": n}))]
            for n in METHODS
        ),
    )
    sound = skill(METHODS, without_faulty_winds)
    cases = ((result, "relative_humidity"), (result, "wind_speed"), (sound, "wind_speed"))
    pooled = [sk.skill.pooled(r.sel(direction="all"), "set").sel(variable=v) for r, v in cases]
    table(
        ["method", "relative_humidity", "wind_speed", "without the faulty soundings"],
        ([n, *(f"{each.sel({'method': n}):.2f}" for each in pooled)] for n in METHODS),
    )


def few_levels():
    """ERA5 at the tower over Davos, on the levels that were downloaded and on fewer."""
    records, methods = DATA / "records", ["relief", "free-air", "drape", "standard"]
    terrain = sk.open_terrain(records / "terrain_davos_30m.tif").load()
    aloft, surface = (
        xr.load_dataset(DATA / f"stations/grisons_january_era5_{part}.nc") for part in ("pl", "sl")
    )
    cases = {
        "January 2020, six levels": (DATA / "models/era5_old_davos_*.nc", "davos_2020"),
        "January 2015, twelve levels": ([aloft, surface], "grisons_2015"),
        "the same, 850, 700 and 500 hPa": (
            [aloft.sel(level=[850, 700, 500]), surface],
            "grisons_2015",
        ),
    }
    peer = xr.load_dataset(DATA / "reference/forcing/topopyscale_davos_202001.nc")["t"]
    peer = peer.sel(point="tower", drop=True).drop_attrs().expand_dims(station=["CH-Dav"])

    def rmsd(model, observed, **options):
        skill = sk.station_skill(model, records / f"{observed}_observed.csv", **options)
        return [f"{e:.2f}" for e in skill["rmsd"].sel(variable="temperature").values.ravel()]

    rows = [
        [
            name,
            *rmsd(sk.open_model(files), observed, terrain=terrain, methods=methods),
            *rmsd(sk.open_model(files), observed, methods=["relief"]),
            *(rmsd(peer.rename("temperature"), observed) if "2020" in name else ["-"]),
        ]
        for name, (files, observed) in cases.items()
    ]
    table(["ERA5", *methods, "relief with no terrain", "TopoPyScale"], rows)


def left_out():
    """Choose relief's constants on five sets, one at a time, and score them on the sixth."""
    standard, known = kelvin(skill(["standard"])).isel(method=0, drop=True), {}

    def ratios(trials):
        methods = {repr(method): method for method in (sk.Relief(**trial) for trial in trials)}
        if new := {label: method for label, method in methods.items() if label not in known}:
            found = kelvin(skill(new)) / standard
            known.update({label: found.sel({"method": label}, drop=True) for label in new})
        return [known[label] for label in methods]

    rows, held_out = [], []
    for name in (*SETS, "none"):
        chosen, before = {option: values[1] for option, values in CHOICES.items()}, None
        while chosen != before:
            before = chosen
            for option, values in CHOICES.items():
                trials = [chosen | {option: value} for value in values]
                losses = [
                    np.log(r.drop_sel(set=name, errors="ignore")).mean() for r in ratios(trials)
                ]
                chosen = trials[np.argmin(losses)]
        (ratio,) = ratios([chosen])
        held_out += [ratio.sel(set=name)] if name in SETS else []
        score = both_ways(held_out[-1]) if name in SETS else summary(ratio)[0]
        rows.append([name, *map(str, chosen.values()), score])
    table(["left out", *CHOICES, "over `standard`"], rows)
    table(
        ["relief", "over `standard`", "worst"], [["left out", *summary(xr.concat(held_out, "set"))]]
    )
