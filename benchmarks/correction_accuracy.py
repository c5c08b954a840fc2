"""A learned correction against real stations, on days and stations that it did not see."""

import functools
import itertools

import numpy as np
import xarray as xr

import sondekit as sk
from benchmarks.stations import DATA
from benchmarks.timing import table

SWISS = "records/terrain_switzerland_6s.tif"
# name: its columns, its observations, its terrain, and whether it is fitted on the odd months
TEN = {
    "grisons_2015, daily": ("records/grisons_2015", "_daily", SWISS, True),
    "grisons_2015, the tower": ("records/grisons_2015", "", SWISS, True),
    "guttannen": ("records/guttannen", "", None, True),
    "engadine": ("records/engadine", "", None, True),
    "san_diego_summer": ("stations/san_diego_summer", "", None, False),
    "sondes_february": ("stations/sondes_february", "", None, False),
    "nordic_february": ("stations/nordic_february", "", None, False),
    "grisons_january, daily": ("stations/grisons_january", "", SWISS, False),
    "nordic_all": ("records/nordic_all", "", None, False),
    "washington": ("records/washington", "", None, False),
}
SETS = TEN | {
    "swiss_may_night": ("stations/swiss_may_night", "", SWISS, False),
    "allgaeu_january": ("stations/allgaeu_january", "", None, False),
}
NAMES = ("temperature", "relative_humidity", "wind_speed")
Z_90 = 1.645


@functools.cache
def inputs(name):
    """The model, the stations, the options of a fit, and which of the model's times are fitted."""
    stem, suffix, terrain, by_month = SETS[name]
    model = xr.load_dataset(DATA / f"{stem}_columns.nc").sortby("time")
    stations = sk.read_stations(DATA / f"{stem}{suffix}_observed.csv").sortby("station")
    options = {"terrain": terrain and ground(terrain), "average": "1D" if "daily" in name else None}
    times = model.time.dt.floor("D") if "daily" in name else model.time
    is_fitted = times.dt.month % 2 == 1 if by_month else times < times[times.size // 2]
    return model, stations, options, is_fitted.values


@functools.cache
def ground(path):
    return sk.describe_terrain(sk.open_terrain(DATA / path).load(), horizons=0).compute()


def errors(name, model, stations, **correcting):
    """For each variable: the errors before and after, and the spread, where all three are known."""
    options = inputs(name)[2]
    plain, corrected = (
        sk.derive(sites, "wind_speed") if "u" in sites else sites
        for sites in (
            sk.at_stations(model, stations, terrain=options["terrain"], **given)
            for given in ({}, correcting)
        )
    )
    names = [n for n in NAMES if f"{n}_sd" in corrected]
    with_spread = corrected.assign({n: corrected[n] + corrected[f"{n}_sd"] for n in names})
    before, after, wider = (
        sk.station_pairs(sites[names], stations, average=options["average"])
        for sites in (plain, corrected, with_spread)
    )
    found = {}
    for n in (n for n in names if n in after):
        observed = after[n].values[1]
        rows = [before[n].values[0] - observed, after[n].values[0] - observed]
        rows = np.reshape([*rows, wider[n].values[0] - after[n].values[0]], (3, -1))
        found[n] = rows[:, np.isfinite(rows).all(0)]
    return found


def known_stations(name, swapped=False):
    model, stations, options, is_fitted = inputs(name)
    is_fitted = is_fitted != swapped
    fit = sk.fit_correction(model.isel(time=is_fitted), stations, **options)
    return errors(name, model.isel(time=~is_fitted), stations, correction=fit)


def folds(name):
    """Every fifth station in turn, and the others."""
    stations = inputs(name)[1]
    fold = np.arange(stations.sizes["station"]) % 5
    for n in np.unique(fold) if fold.size > 1 else ():
        yield stations.isel(station=fold == n), stations.isel(station=fold != n)


def new_places(name, with_observations):
    model, _, options, is_fitted = inputs(name)
    fitted, scored = (
        (model, model)
        if with_observations
        else (model.isel(time=is_fitted), model.isel(time=~is_fitted))
    )
    parts = []
    for held_out, others in folds(name):
        try:
            fit = sk.fit_correction(fitted, others, **options)
            seen = others if with_observations else None
            parts.append(errors(name, scored, held_out, correction=fit, observations=seen))
        except sk.InputError as error:  # A station may have no value in one half.
            if "in common" not in str(error):
                raise
    return {
        n: np.hstack([p[n] for p in parts if n in p]) for n in NAMES if any(n in p for p in parts)
    }


def rmsd(found):
    return np.sqrt((found[:2] ** 2).mean(1))


def cell(found):
    if found is None or not found.size:
        return "-"
    inside = f"{100 * (abs(found[1]) < Z_90 * found[2]).mean():.0f} %"
    return "{:.2f} / {:.2f}".format(*rmsd(found)) + f", {inside}" * (found.shape[1] > 1000)


def geometric_mean(results, variable):
    known = [rmsd(each[variable]) for each in results if variable in each]
    return f"{np.exp(np.mean([np.log(after / before) for before, after in known])):.3f}"


def corrections():
    """The RMSD before / after, and the share inside the 90 % interval of sets of over 1,000."""
    found = {n: (known_stations(n), new_places(n, True), new_places(n, False)) for n in SETS}
    swapped = [known_stations(name, swapped=True) for name in TEN]
    for variable in NAMES:
        rows = [[n, *(cell(q.get(variable)) for q in each)] for n, each in found.items()]
        means = (geometric_mean(r, variable) for r in ([found[n][0] for n in TEN], swapped))
        table(
            [variable, "known stations", "new places, with observations", "new places, new times"],
            [
                *(row for row in rows if set(row[1:]) != {"-"}),
                ["over relief; with the halves swapped", "; ".join(means), "", ""],
            ],
        )


def with_gridpp():
    """gridpp's optimal interpolation of relief's errors, with its best constants for each set."""
    import gridpp

    rows = []
    for name in ("washington", "nordic_all", "swiss_may_night"):
        model, stations, options, _ = inputs(name)
        pairs = sk.station_pairs(model, stations, terrain=options["terrain"]).temperature
        misses, fold = (pairs[1] - pairs[0]).values, np.arange(pairs.sizes["station"]) % 5
        places = np.array([pairs[n] for n in ("latitude", "longitude", "elevation")])

        def score(across, upward, noise, misses=misses, fold=fold, places=places):
            structure, left = gridpp.BarnesStructure(1000 * across, upward), []
            for n, miss in itertools.product(range(5), misses.T):
                seen, new = np.isfinite(miss) & (fold != n), fold == n
                mean = (
                    np.zeros(seen.sum()) + miss[seen].mean()
                )  # It does better with the bias gone.
                found = gridpp.optimal_interpolation(
                    gridpp.Points(*places[:, new]),
                    np.full(new.sum(), mean[0]),
                    gridpp.Points(*places[:, seen]),
                    miss[seen],
                    0 * mean + noise,
                    mean,
                    structure,
                    30,
                )
                left.append(miss[new] - found)
            return np.sqrt(np.nanmean(np.concatenate(left) ** 2))

        choices = itertools.product((10, 25, 50, 100), (300, 600, 1200), (0.1, 0.3, 1, 3))
        best, *constants = min((score(*each), *each) for each in choices)
        rows.append([name, f"{best:.2f}", "{} km, {} m, {}".format(*constants)])
    table(["gridpp", "new places, with observations", "its scales and variance ratio"], rows)
