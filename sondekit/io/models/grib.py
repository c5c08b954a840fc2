"""GRIB 1 and 2, through ecCodes. A file is indexed once, and messages are decoded when needed."""

import contextlib
import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from sondekit.core.errors import warn
from sondekit.io.models import names
from sondekit.io.models.fields import Field, Levels
from sondekit.io.models.grib_messages import Message, find_messages, read_message
from sondekit.io.models.grids import Grid, Keys, from_grib
from sondekit.io.wmo_messages import opened
from sondekit.kernels.jit import Array

# The kinds of level that profiles are made of, with the factor to Pa of those that are pressures.
_ALOFT = {"isobaricInhPa": 100.0, "isobaricInPa": 1.0}
_MODEL_LEVELS = ("hybrid", "hybridLayer", "generalVertical", "generalVerticalLayer")
_ALONG_GRID = 8


class _Place(Protocol):
    def local(self) -> Path: ...


class _Variable(NamedTuple):
    """What the messages of one field have in common."""

    name: str
    quantity: str | None
    level_kind: str
    grid: str


class _Entry(NamedTuple):
    time: np.datetime64
    member: int
    level: float
    message: Message


def fields(place: _Place, file: str, extra: Sequence[str]) -> list[Field]:
    """The fields that profiles are made of, and those that ``extra`` names."""
    entries: dict[_Variable, list[_Entry]] = {}
    details: dict[_Variable, dict[str, Any]] = {}
    grids: dict[str, Grid] = {}
    with place.local().open("rb") as stream:
        for message in find_messages(stream, file):
            with _keys(read_message(stream, message), file) as key:
                variable, level = _identify(key, extra)
                if variable is None:
                    continue
                if variable not in entries:
                    if variable.grid not in grids:
                        grids[variable.grid] = from_grib(key, file)
                    details[variable] = _details(key)
                member = (
                    key("number")
                    if key("totalNumber") or key("numberOfForecastsInEnsemble")
                    else -1
                )
                entry = _Entry(_valid_time(key), member or 0, level, message)
                entries.setdefault(variable, []).append(entry)
    has_pressure = {v.level_kind for v in entries if v.quantity == "pressure"}
    repeated = [v.name for v, each in entries.items() if len({e[:3] for e in each}) < len(each)]
    if repeated:
        warn(f"{file}: some times of {', '.join(repeated)} are repeated. The first of each counts.")
    return [
        _field(place, file, v, each, details[v], grids[v.grid], v.level_kind in has_pressure)
        for v, each in entries.items()
    ]


def _identify(key: Keys, extra: Sequence[str]) -> tuple[_Variable | None, float]:
    """What a message holds, judged by its name, its kind of level and its level together."""
    name = key("shortName")
    if (found := names.meaning(name)) is None and name not in extra:
        return None, 0
    (quantity, is_surface), kind, level = found or (None, False), key("typeOfLevel"), key("level")
    if kind in _ALOFT:
        kind, level = "pressure", level * _ALOFT[kind]
    elif is_surface or (kind == "surface" and quantity in ("height", "pressure", None)):
        kind, level = "surface", 0
    elif kind == "heightAboveGround" and quantity in names.SURFACE_HEIGHTS:
        low, high = names.SURFACE_HEIGHTS[quantity]
        kind, level = "surface" if low <= level <= high else "", 0
    elif kind not in _MODEL_LEVELS:
        kind, level = "surface" if quantity is None else "", 0
    if not kind or (quantity is not None and key("stepType") != "instant"):
        return None, 0
    return _Variable(name, quantity, kind, key("md5GridSection")), level


def _details(key: Keys) -> dict[str, Any]:
    wanted = ("units", "name", "centre", "uvRelativeToGrid", "jPointsAreConsecutive")
    found = {name: key(name) for name in wanted}
    if found["uvRelativeToGrid"] is None:  # For polar grids, ecCodes does not name this bit.
        found["uvRelativeToGrid"] = (key("resolutionAndComponentFlags") or 0) & _ALONG_GRID
    return found | {"pv": key("pv") if key("NV") else None}


def _valid_time(key: Keys) -> np.datetime64:
    date, time = f"{key('validityDate'):08d}", f"{key('validityTime'):04d}"
    return np.datetime64(f"{date[:4]}-{date[4:6]}-{date[6:]}T{time[:2]}:{time[2:]}", "s")


def _field(
    place: _Place, file: str, variable: _Variable, entries: Sequence[_Entry],
    details: dict[str, Any], grid: Grid, has_pressure: bool,
) -> Field:  # fmt: skip
    *labels, messages = zip(*entries, strict=True)
    (times, t), (members, m), (numbers, k) = (np.unique(a, return_inverse=True) for a in labels)
    table = np.full((times.size, members.size, numbers.size), None, object)
    for n in reversed(range(len(entries))):
        table[t[n], m[n], k[n]] = messages[n]
    levels, half = None, details["pv"]
    if variable.level_kind == "pressure":
        levels = Levels.of_pressures(numbers.astype(float))
    elif variable.level_kind == "hybrid" and half is not None and not has_pressure:
        levels = Levels.of_half_levels(numbers.astype(int), np.reshape(half, (2, -1)), file)
    elif variable.level_kind != "surface":
        levels = Levels("own", numbers.astype(float))
    unit, quantity = details["units"], variable.quantity
    shape = grid.y.size, grid.x.size
    return Field(
        file,
        variable.name,
        quantity,
        _Messages(place, file, table, shape, bool(details["jPointsAreConsecutive"])),
        grid,
        times,
        None if members[0] < 0 else members,
        levels,
        names.factors(quantity, unit, variable.name, file) if quantity else (1.0, 0.0),
        names.saturation(details["centre"], grid.crs.is_geographic),
        bool(details["uvRelativeToGrid"]),
        {"long_name": details["name"], "units": unit.replace("**", "")},
    )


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
        with self.place.local().open("rb") as stream:
            for index, message in np.ndenumerate(self.table):
                if message is None:
                    continue
                with _keys(read_message(stream, message), self.file) as key:
                    values, is_boustrophedon = key("values"), key("alternativeRowScanning")
                plane = values.reshape(self.shape[::-1] if self.by_column else self.shape)
                if is_boustrophedon:
                    plane[1::2] = plane[1::2, ::-1]
                plane = plane.T if self.by_column else plane
                out[index] = plane if is_whole else plane[np.ix_(rows, columns)]
        return out


@contextlib.contextmanager
def _keys(message: bytes, file: str) -> Iterator[Keys]:
    def key(name: str) -> Any:
        try:
            if name == "values":
                eccodes.codes_set(handle, "missingValue", np.nan)
            is_array = name in ("values", "pv", "distinctLatitudes")
            return (eccodes.codes_get_double_array if is_array else eccodes.codes_get)(handle, name)
        except eccodes.KeyValueNotFoundError:
            return None

    with opened(message, file) as (eccodes, handle):
        yield key
