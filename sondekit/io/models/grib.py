"""GRIB 1 and 2, through ecCodes. A file is indexed once, and messages are decoded when needed."""

import collections
import functools
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from sondekit.core.errors import warn
from sondekit.io.damage import blaming
from sondekit.io.models import flux_names, names
from sondekit.io.models.fields import Field, Levels, Wanted
from sondekit.io.models.grib_grids import from_grib
from sondekit.io.models.grib_keys import MODEL_LEVELS, Entry, Identifier, Variable, details, keys_of
from sondekit.io.models.grib_messages import Message, find_messages, read_message
from sondekit.io.models.grids import Grid
from sondekit.kernels.jit import Array


class _Place(Protocol):
    def local(self) -> Path: ...


def fields(place: _Place, file: str, wanted: Wanted) -> list[Field]:
    """The fields that profiles are made of, and the others that are wanted."""
    messages: dict[Variable, dict[Entry, Message]] = {}
    described: dict[Variable, dict[str, Any]] = {}
    grids: dict[str, Grid] = {}
    identify, repeated = Identifier(wanted), {}
    with place.local().open("rb") as stream:
        for message in find_messages(stream, file):
            with keys_of(read_message(stream, message), file) as key:
                for variable, entry in identify(key):
                    if variable not in messages:
                        if variable.grid not in grids:
                            grids[variable.grid] = from_grib(key, file)
                        messages[variable], described[variable] = {}, details(key)
                    # Up to its sixth hour, the GFS has each sum twice.
                    if messages[variable].setdefault(entry, message) != message and not (
                        entry.length or variable.statistic
                    ):
                        repeated[variable.name] = True
    if repeated:
        warn(f"{file}: some times of {', '.join(repeated)} are repeated. The first of each counts.")
    if any(v.quantity == "pressure" and v.level_kind in MODEL_LEVELS for v in messages):
        described = {variable: each | {"pv": None} for variable, each in described.items()}
    return [
        _field(place, file, variable, part, described[variable], grids[variable.grid])
        for variable, each in messages.items()
        for part in _parts(each)
    ]


def _parts(messages: dict[Entry, Message]) -> list[dict[Entry, Message]]:
    """A variable's messages in parts that have each time once: by run, and then by interval."""
    kinds = collections.defaultdict(set)
    for entry in messages:
        kinds[entry.time].add((entry.run, entry.length))
    if max(map(len, kinds.values())) == 1:
        return [messages]
    parts: dict[Any, dict[Entry, Message]] = {}
    for entry, message in messages.items():
        shorter = sum(run == entry.run and n < entry.length for run, n in kinds[entry.time])
        parts.setdefault((entry.run, shorter), {})[entry] = message
    return list(parts.values())


def _field(
    place: _Place,
    file: str,
    variable: Variable,
    messages: dict[Entry, Message],
    details: dict[str, Any],
    grid: Grid,
) -> Field:
    *labels, all_runs, all_lengths, all_errors = map(np.array, zip(*messages, strict=True))
    (times, t), (members, m), (numbers, k) = (np.unique(a, return_inverse=True) for a in labels)
    table = np.full((times.size, members.size, numbers.size), None, object)
    table[t, m, k] = list(messages.values())
    runs, starts = times.copy(), times.copy()
    runs[t], starts[t] = all_runs, times[t] - all_lengths.astype("timedelta64[s]")
    unit, quantity, shape = details["units"], variable.quantity, (grid.y.size, grid.x.size)
    errors, spans = np.zeros(times.size), np.stack([starts, times], 1)
    np.maximum.at(errors, t, all_errors)
    is_flux = quantity in flux_names.QUANTITIES
    is_mean_air = quantity is not None and variable.process != "instant"
    has_runs = is_flux or not (details["is_reanalysis"] or is_mean_air)
    if is_flux:
        if unit == "unknown":
            unit = "kg m-2" if quantity == "precipitation" else "J m-2"
        # The IFS calls its totals instants in GRIB 1, and ERA5-Land's are of the day so far.
        is_amount = not unit.replace("**", "").endswith(("W m-2", "s-1"))
        if is_amount and (variable.process == "instant" or details["marsClass"] == "l5"):
            spans[:, 0] = runs
    return Field(
        file,
        variable.name,
        quantity,
        _Messages(place, file, table, shape, bool(details["jPointsAreConsecutive"])),
        grid,
        times,
        members if variable.is_member else None,
        _levels(variable, numbers, details["pv"], file),
        names.factors(quantity, unit, variable.name, file)
        if quantity and not is_flux
        else (1.0, 0.0),
        names.saturation(details["centre"], grid.crs.is_geographic),
        bool(details["uvRelativeToGrid"]),
        {"long_name": details["name"], "units": unit.replace("**", "")},
        runs=runs if has_runs else None,
        is_forecast=details["is_forecast"],
        process=variable.process,
        spans=None if is_flux and variable.process in flux_names.MONTHLY else spans,
        errors=errors,
        held=np.asarray(table.astype(bool).any(1)),
        where=variable.where,
        statistic=variable.statistic,
    )


def _levels(variable: Variable, numbers: Array, half: Array | None, file: str) -> Levels | None:
    if variable.level_kind == "pressure":
        return Levels.of_pressures(numbers)
    if variable.level_kind == "hybrid" and half is not None and variable.name != "HHL":
        return Levels.of_half_levels(numbers.astype(int), np.reshape(half, (2, -1)), file)
    is_single = variable.level_kind == "surface"
    return None if is_single else Levels("own", numbers, axis=variable.level_kind)


@dataclass(frozen=True)
class _Messages:
    """A field's messages by (time, member, level), with None for each that is missing."""

    place: _Place
    file: str
    table: Array
    shape: tuple[int, int]
    by_column: bool
    reads_rows: bool = False

    def select(self, *indices: Array) -> Callable[[], Array]:
        some = _Messages(
            self.place, self.file, self.table[np.ix_(*indices[:3])], self.shape, self.by_column
        )
        return functools.partial(some.decode, *indices[3:])

    def decode(self, rows: Array, columns: Array) -> Array:
        out = np.full((*self.table.shape, rows.size, columns.size), np.nan, "f4")
        is_whole = all(
            np.array_equal(a, np.arange(n))
            for a, n in zip((rows, columns), self.shape, strict=True)
        )
        with blaming(self.file), self.place.local().open("rb") as stream:
            for index, message in np.ndenumerate(self.table):
                if message is None:
                    continue
                with keys_of(read_message(stream, message), self.file) as key:
                    values, is_boustrophedon = key("values"), key("alternativeRowScanning")
                plane = values.reshape(self.shape[::-1] if self.by_column else self.shape)
                if is_boustrophedon:
                    plane[1::2] = plane[1::2, ::-1]
                plane = plane.T if self.by_column else plane
                out[index] = plane if is_whole else plane[np.ix_(rows, columns)]
        return out
