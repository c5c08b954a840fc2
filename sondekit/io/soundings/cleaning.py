"""The one step that cleans and completes what any reader has read."""

from dataclasses import dataclass

import numpy as np

from sondekit.core.errors import InputError
from sondekit.core.variables import STATE, UNITS
from sondekit.io.soundings.batch import NO_SURFACE, Batch
from sondekit.kernels import thermo
from sondekit.kernels.cleaning import COLUMNS, Repair, clean_soundings
from sondekit.kernels.jit import Array
from sondekit.kernels.pointwise import Formula, evaluate

_POSSIBLE = {
    "height": (-500, 80_000),
    "pressure": (1, 115_000),
    "temperature": (150, 340),
    "dewpoint": (100, 330),
    "relative_humidity": (0, 130),
    "mixing_ratio": (0, 0.06),
    "wind_speed": (0, 200),
    "wind_direction": (0, 360),
    "u": (-200, 200),
    "v": (-200, 200),
}
_REPAIRS = {
    Repair.UNPLACED: "dropped {} row{} with no usable height or pressure",
    Repair.UNDER_GROUND: "dropped {} row{} under the ground",
    Repair.REPEATED: "merged {} repeated level{}",
    Repair.DESCENT: "dropped {} row{} of a descent",
    Repair.REVERSED: "dropped {} small reversal{}",
    Repair.SORTED: "sorted {} list{} of rows",
    Repair.FALLING_HEIGHT: "replaced {} height{} that did not rise",
    Repair.HEIGHT_COMPUTED: "computed {} height{}",
    Repair.PRESSURE_COMPUTED: "computed {} pressure{}",
}


@dataclass
class Cleaned:
    """A file's soundings as rows of COLUMNS, each in its own stretch of the table."""

    table: Array
    starts: Array
    sizes: Array
    headers: dict[str, Array]
    kind: str


def clean(batch: Batch) -> Cleaned:
    """Clean a batch, adding to its notes what was repaired."""
    sizes = np.concatenate([sizes for _, sizes in batch.pieces])
    headers = {key: np.concatenate(values) for key, values in batch.headers.items()}
    starts = np.concatenate([[0], sizes.cumsum()])
    table = _table(_possible(batch), int(starts[-1]))
    batch.pieces.clear()  # a large archive is held once, not twice

    ground = headers["elevation"].astype(float)
    given = np.nan if batch.elevation is None else batch.elevation
    ground[~((ground > -500) & (ground < 9000))] = given
    ground[headers["surface"] == NO_SURFACE] = np.nan
    surface = np.where(headers["surface"] >= 0, starts[:-1] + headers["surface"], -1)
    marked = np.flatnonzero(surface >= 0)  # A row above a known surface is not at the station.
    ground[marked[~np.isnan(table[surface[marked], 0])]] = np.nan
    repairs = np.zeros((sizes.size, len(Repair)), np.int64)
    clean_soundings(table, starts, surface, ground, sizes, repairs)

    if table.shape[1] == len(COLUMNS):  # mixing ratios on rows whose pressure is only now known
        late = np.isnan(table[:, 3])
        table[late, 3] = evaluate(thermo.humidity_from_mixing_ratio, *table[late].T[[2, 1, 6]])
    for repair, text in _REPAIRS.items():
        if counts := repairs[:, repair].sum():
            done = text.format(counts, "s" * int(counts != 1))
            batch.notes.append(f"{done} in {_count(repairs[:, repair] > 0)}")

    usable = sizes > 0
    if not usable.all():
        batch.notes.append(f"{_count(~usable)} with no usable row left out")
    starts, sizes = starts[:-1][usable], sizes[usable]
    if (floating := np.isnan(table[starts, 0])).any():
        batch.notes.append(
            f"no heights in {_count(floating)}, for want of elevation= or temperature"
        )
    headers = {key: values[usable] for key, values in headers.items()}
    return Cleaned(table, starts, sizes, headers, batch.kind)


def _count(soundings: Array) -> str:
    return f"{soundings.sum()} sounding{'s' * int(soundings.sum() != 1)}"


def _possible(batch: Batch) -> dict[str, Array]:
    """The batch's columns, without values that no atmosphere has."""
    columns = {}
    for name in dict.fromkeys(name for piece, _ in batch.pieces for name in piece):
        parts = [p[name] if name in p else np.full(n.sum(), np.nan) for p, n in batch.pieces]
        values = parts[0] if len(parts) == 1 else np.concatenate(parts)
        low, high = _POSSIBLE[name]
        if count := (wrong := (values < low) | (values > high)).sum():
            example = f"{values[wrong][0]:.6g} {UNITS[name]}"
            # One repeated value is a mark for "missing"; many different ones are another unit.
            if count > (~np.isnan(values)).sum() / 2 and (count == 1 or np.ptp(values[wrong])):
                raise InputError(
                    f"{batch.name}: most of its {name} values are impossible, such as {example}, "
                    "so their unit is wrong. Correct it."
                )
            batch.notes.append(f"{count} impossible {name} values, such as {example}, dropped")
            values[wrong] = np.nan
        columns[name] = values
    # No balloon starts in the stratosphere: these are hectopascals.
    if 100 < np.fmax.reduce(columns.get("pressure", [np.nan]), initial=np.nan) < 1150:
        raise InputError(
            f"{batch.name}: its pressures are all under 12 hPa, so their unit is wrong."
        )
    return columns


def _table(columns: dict[str, Array], rows: int) -> Array:
    """Humidity and wind in their standard forms, as (row, COLUMNS)."""

    def fill(name: str, formula: Formula, *sources: str) -> None:
        if all(source in columns for source in sources):
            found = evaluate(formula, *(columns[source] for source in sources))
            if (given := columns.get(name)) is not None and (known := ~np.isnan(given)).any():
                if formula is thermo.humidity_from_dewpoint:
                    # A whole-number humidity that agrees with the dew point is that, rounded.
                    known &= ~((given == given.round()) & (abs(given - found) < 1.5))
                np.copyto(found, given, where=known)
            columns[name] = found

    fill("relative_humidity", thermo.humidity_from_dewpoint, "temperature", "dewpoint")
    fill(
        "relative_humidity",
        thermo.humidity_from_mixing_ratio,
        "temperature",
        "pressure",
        "mixing_ratio",
    )
    fill("u", thermo.eastward_wind, "wind_speed", "wind_direction")
    fill("v", thermo.northward_wind, "wind_speed", "wind_direction")
    if "u" in columns:  # half a wind is none
        lacking = np.isnan(columns["u"] + columns["v"])
        columns["u"][lacking] = columns["v"][lacking] = np.nan
    names = COLUMNS if "mixing_ratio" in columns else STATE
    table = np.empty((len(names), rows))
    for n, name in enumerate(names):
        table[n] = columns.get(name, np.nan)
    return table.T  # each variable stays in one piece
