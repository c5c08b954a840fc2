"""WRF's radiation and precipitation as rates."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sondekit.core.errors import InputError
from sondekit.core.periods import Period
from sondekit.io.fluxes.forms import FLUXES, INSTANT, SINCE_START, UNKNOWN, Form, Stated, seconds
from sondekit.io.fluxes.ledger import Ledger, Records, intervals
from sondekit.io.fluxes.rates import Part, Sums, report
from sondekit.io.wrf.contents import Contents
from sondekit.io.wrf.source import TIME, Source, X, Y
from sondekit.io.wrf.times import parse_time
from sondekit.kernels.jit import Array


class _Recipe(NamedTuple):
    """Variables that add up to a flux. It needs the first of them."""

    names: tuple[str, ...]
    form: Form
    #: The attribute with the size of the buckets that the variables I_... count.
    bucket: str = ""


_RESET = Form("reset")
#: The first recipe that the files allow counts.
_RECIPES = {
    "shortwave": (_Recipe(("ACSWDNB",), SINCE_START, "BUCKET_J"), _Recipe(("SWDOWN",), INSTANT)),
    "shortwave_direct": (_Recipe(("SWDDIR",), INSTANT),),
    "longwave": (_Recipe(("ACLWDNB",), SINCE_START, "BUCKET_J"), _Recipe(("GLW",), INSTANT)),
    "precipitation": (
        _Recipe(("RAINNC", "RAINC", "RAINSH"), SINCE_START, "BUCKET_MM"),
        _Recipe(("PREC_ACC_NC", "PREC_ACC_C"), _RESET),
    ),
}
_NO_BUCKET = "RAINSH"
#: The variables that a file is searched for.
NAMES = tuple(
    prefix + name
    for recipes in _RECIPES.values()
    for recipe in recipes
    for name in recipe.names
    for prefix in ("", "I_")
)
_DOWNLOADS = {"shortwave": "SWDOWN", "longwave": "GLW", "precipitation": "RAINNC and RAINC"}


class Rates:
    """Plans the reading of the fluxes. Means share their intervals, ``bounds``."""

    def __init__(
        self,
        files: Sequence[Contents],
        records: Sequence[tuple[Contents, int]],
        shifts: Callable[[Sequence[tuple[Contents, int]]], Array],
        stated: Stated,
    ) -> None:
        """``shifts`` gives the cells along (x, y) by which some records' nests have moved."""
        stated.check_names(set())
        self.files = files = sorted(files, key=lambda file: np.nanmin(file.times))
        self.source = records[0][0].source.name
        times = seconds(np.array([file.times[n] for file, n in records]))
        runs = seconds(np.array([file.start for file, _ in records]))
        self.factors: dict[str, list[dict[str, float]]] = {}
        ledgers = {}
        for flux in FLUXES:
            form = stated.by_name.get(flux)
            if (recipe := _recipe(flux, files, form, stated.default)) is not None:
                self.factors[flux] = [_factors(file, recipe, form is not None) for file in files]
                parts = (_records(file, n, recipe) for n, file in enumerate(files))
                ledgers[flux] = Ledger(Records.joined(parts), "first"), recipe.form != INSTANT
        means = [ledger for ledger, is_mean in ledgers.values() if is_mean]
        self.bounds = intervals(means, times, runs) if means else None
        self.is_mean = {flux: is_mean for flux, (_, is_mean) in ledgers.items()}
        self.sums, self.moves = {}, {}
        for flux, (ledger, is_mean) in ledgers.items():
            spans = self.bounds if is_mean else np.stack([times, times], 1)
            assert spans is not None
            self.sums[flux] = sums = Sums(ledger, spans, runs)
            terms = [(files[n], k) for n, k in zip(*sums.records[:2], strict=True)]
            every = shifts([*records, *terms]).astype(int)
            # A moving nest carries its totals with the ground.
            self.moves[flux] = (every[sums.places] - every[len(records) :]).T
        report(self.source, self.sums, _DOWNLOADS)

    def task(
        self, flux: str, times: slice, rows: slice, columns: slice
    ) -> Callable[[], list[Array]]:
        parts, sums = [], self.sums[flux]
        for (n, east, north), indices, terms in sums.groups(times, *self.moves[flux]):
            file = self.files[n]
            y = np.arange(rows.start, rows.stop) + north
            x = np.arange(columns.start, columns.stop) + east
            marker = "GLW" if not self.is_mean[flux] and "GLW" in file.names else None
            read = functools.partial(
                _read, file.source, self.factors[flux][n], marker, indices, y, x, file.shape[1:]
            )
            parts.append(Part(read, *terms))
        shape = rows.stop - rows.start, columns.stop - columns.start
        return functools.partial(_listed, sums.task(flux, self.source, times, parts, shape))


def _recipe(
    flux: str, files: Sequence[Contents], form: Form | None, default: Form | None
) -> _Recipe | None:
    usable = [r for r in _RECIPES[flux] if all(r.names[0] in file.names for file in files)]
    if form is None:
        return min(usable, key=lambda recipe: recipe.form != default, default=None)
    if (chosen := next((recipe for recipe in usable if recipe.form == form), None)) is None:
        raise InputError(
            f"fluxes: {files[0].source.name} has no {flux} of that form. WRF's are 'instant' or "
            "'since start'."
        )
    return chosen


def _factors(file: Contents, recipe: _Recipe, is_trusted: bool) -> dict[str, float]:
    """The variables to add up, each with its factor."""
    factors = {name: 1.0 for name in recipe.names if name in file.names}
    if recipe.names[1:] and recipe.names[1] not in factors and file.attrs.get("CU_PHYSICS", 0) > 0:
        file.notes.append(f"it lacks {recipe.names[1]}, so convective precipitation is left out")
    # WRF empties no bucket of radiation unless it does those of rain.
    sizes = [float(file.attrs.get(key, -1)) for key in (recipe.bucket, "BUCKET_MM")]
    for name in [name for name in factors if name != _NO_BUCKET and recipe.bucket]:
        is_counted = f"I_{name}" in file.names
        if is_counted and sizes[0] > 0:
            factors[f"I_{name}"] = sizes[0]
        elif not is_trusted and (recipe.bucket not in file.attrs if is_counted else min(sizes) > 0):
            lacking = f"the attribute {recipe.bucket}" if is_counted else f"I_{name}"
            flux = next(flux for flux, recipes in _RECIPES.items() if recipe in recipes)
            raise InputError(
                f"{file.source.name}: {name} fills buckets, and the file lacks {lacking}. "
                f"Keep that, or if no bucket ever filled, say fluxes={{{flux!r}: 'since start'}}."
            )
    return factors


def _records(file: Contents, source: int, recipe: _Recipe) -> Records:
    stamps, size = seconds(file.times), file.times.size
    runs, is_kept = np.full(size, seconds(np.array(file.start))), stamps != UNKNOWN
    # A nest takes its first totals from its parent, so no total's start is known.
    start = stamps if recipe.form == INSTANT else np.full(size, UNKNOWN)
    if recipe.form == _RESET:
        if not (every := round(60 * float(file.attrs.get("PREC_ACC_DT", 0)))) > 0:
            raise InputError(
                f"{file.source.name}: {recipe.names[0]} needs the attribute PREC_ACC_DT."
            )
        restart = parse_time(str(file.attrs.get("START_DATE", "")))
        origin = runs if np.isnat(restart) else np.full(size, seconds(np.array(restart)))
        start, _ = Form("reset", Period(0, every)).spans(np.where(is_kept, stamps, 0), origin)
        is_kept &= start < stamps
    elif recipe.form == INSTANT:  # No radiation has been computed at a run's first output.
        is_kept &= stamps != runs
    columns = np.full(size, source), np.arange(size), stamps, start, stamps, runs
    return Records(*columns, np.ones(size), np.zeros(size)).where(is_kept)


def _read(
    source: Source,
    factors: Mapping[str, float],
    marker: str | None,
    records: Array,
    rows: Array,
    columns: Array,
    shape: tuple[int, int],
) -> Array:
    """A sum of variables. It is NaN off the grid, and where it and ``marker`` are both zero."""
    inside = rows.clip(0, shape[0] - 1), columns.clip(0, shape[1] - 1)
    where = {
        d: slice(a[0], a[-1] + 1) for d, a in zip((TIME, Y, X), (records, *inside), strict=True)
    }
    with source.open() as reader:
        total = sum(f * reader.read(name, where)[:, 0].astype(float) for name, f in factors.items())
        if marker is not None:
            total = np.where((total == 0) & (reader.read(marker, where)[:, 0] == 0), np.nan, total)
    values: Array = np.asarray(total)[np.ix_(*(a - a[0] for a in (records, *inside)))]
    values[:, rows != inside[0]] = values[:, :, columns != inside[1]] = np.nan
    return values


def _listed(task: Callable[[], Array]) -> list[Array]:
    return [task()]
