"""What every reader returns: soundings as the file lists them, in SI units."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sondekit.core.errors import MAX_SOUNDING_ROWS, LimitError
from sondekit.core.units import convert
from sondekit.core.variables import STATE, UNITS
from sondekit.io.tables.cells import BadLine, is_number
from sondekit.io.tables.columns import Columns
from sondekit.io.tables.dates import DateError, make_time
from sondekit.kernels.jit import Array

#: What is known of a sounding as a whole, with the value that stands for "not known".
HEADER: dict[str, Any] = {
    "station": "",
    "station_number": "",
    "station_name": "",
    "time": np.datetime64("NaT", "s"),
    "release_time": np.datetime64("NaT", "s"),
    "nominal_date": np.datetime64("NaT", "s"),  # where the hour is not known
    "latitude": np.nan,
    "longitude": np.nan,
    "elevation": np.nan,
    "mode": 0,
    "surface": -1,  # the row that the file marks as the ground
}
#: As ``surface``: the format marks the ground, but this sounding has no such row.
NO_SURFACE = -2
#: What can place a row, the surest first.
VERTICAL = ("pressure", "height", "height_above_ground")
#: The parts of a position, with the size beyond which a value marks a gap.
PLACE = {"latitude": 90, "longitude": 360, "elevation": 9000}
_DAY = 86_400  # s


@dataclass
class Batch:
    """Soundings end to end. Columns are named as sondekit's variables."""

    name: str
    kind: str = "sonde"
    #: What the user says of the station's height, and of the file's columns.
    elevation: float | None = None
    columns: Columns | None = None
    #: The zone of a table's stamps that state none.
    timezone: str | None = None
    #: Pieces of the table, each with the sizes of the soundings in it.
    pieces: list[tuple[dict[str, Array], Array]] = field(default_factory=list)
    #: For each piece, its soundings' values of each key.
    headers: dict[str, list[Any]] = field(default_factory=lambda: {key: [] for key in HEADER})
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    #: How many values of each variable the file's own flags call bad, or merely doubtful.
    bad: Counter[str] = field(default_factory=Counter)
    doubtful: Counter[str] = field(default_factory=Counter)

    def add(self, rows: Any, columns: Sequence[tuple[str, str]], **header: Any) -> None:
        """One sounding, as rows of values for the (variable, unit) ``columns``."""
        table = np.asarray(rows, float).reshape(-1, len(columns))
        values = {
            name: convert(table[:, n], unit, UNITS[name], f"{self.name}: {name}")
            for n, (name, unit) in enumerate(columns)
        }
        self.add_one(values, **header)

    def add_one(self, values: dict[str, Array], **header: Any) -> None:
        """One sounding, as its variables in SI units."""
        size = np.array([len(next(iter(values.values())))])
        if values.keys() >= {"height", "pressure", "temperature"} and size[0]:
            lowest = np.nan_to_num(values["height"], nan=np.inf).argmin()
            height, pressure, temperature = (values[name][lowest] for name in STATE[:3])
            # Cleaning takes a row with no pressure for one under the ground, if it is the lowest.
            if (
                lowest in (0, size[0] - 1)
                and np.isnan(pressure)
                and np.isfinite(height + temperature)
            ):
                header.setdefault("surface", lowest)
        self.add_many(values, size, {key: [value] for key, value in header.items()})

    def add_many(self, columns: dict[str, Array], sizes: Array, headers: Mapping[str, Any]) -> None:
        check_rows(self.name, int(sizes.max(initial=0)))
        self.pieces.append((columns, sizes))
        for key, unknown in HEADER.items():
            self.headers[key].append(
                headers[key] if key in headers else np.full(sizes.size, unknown)
            )

    def unflagged(self, name: str, values: Array, bad: Any, doubtful: Any = False) -> Array:
        """A variable without the values that are flagged as bad. Both kinds are counted."""
        known = ~np.isnan(values)
        self.bad[name] += int((bad & known).sum())
        self.doubtful[name] += int((doubtful & known & ~bad).sum())
        return np.where(bad, np.nan, values)

    def note_flags(self) -> None:
        for done, verdict, counts in (
            ("dropped", "bad", self.bad),
            ("kept", "doubtful", self.doubtful),
        ):
            if found := ", ".join(f"{name} {n:,}" for name, n in (+counts).items()):
                self.notes.append(f"{done} the values that it flags as {verdict} ({found})")

    @contextmanager
    def one_sounding(self) -> Iterator[None]:
        """Within this, a bad line is noted and its sounding is left out."""
        try:
            yield
        except BadLine as problem:
            self.problems.append(str(problem))


def check_rows(name: str, count: int) -> None:
    if count > MAX_SOUNDING_ROWS:
        raise LimitError(
            f"{name}: a sounding is over the limit of {MAX_SOUNDING_ROWS:,} rows in one sounding. "
            "Thin it, or separate soundings by a station or time column."
        )


def upward(values: Mapping[str, Array]) -> Array:
    """For each row, a number that rises with height."""
    along = next(name for name in VERTICAL if name in values)
    return -values[along] if along == "pressure" else values[along]


def take_place(values: dict[str, Array]) -> dict[str, float]:
    """Take the position out of a sounding's columns. A balloon drifts, so the lowest row counts."""
    place, up = {}, upward(values)
    for name, limit in PLACE.items():
        track = values.pop(name, np.empty(0))
        if (known := np.flatnonzero(abs(track) <= limit)).size:
            lowest = known[np.nan_to_num(up[known], nan=np.inf).argmin()]
            place[name] = float(str(track[lowest]))  # as short as the file shows a float32
    return place


def numbers(
    cells: Sequence[str], line: int, count: int | None = None, *missing: float
) -> list[float]:
    """The cells of a line, in a format that has no thousands separators."""
    if count is not None and len(cells) != count:
        raise BadLine(line, f"it has {len(cells)} values where {count} belong")
    for cell in cells:
        if not is_number(cell):
            raise BadLine(line, f"{cell.strip()[:20]!r} is no number")
    values = (float(cell.replace(",", ".")) for cell in cells)
    return [np.nan if value in missing else value for value in values]


def time_in_line(line: int, *parts: float) -> np.datetime64:
    """A time from its year, month, day and clock. One that cannot be spoils its line."""
    try:
        return make_time(*parts)
    except DateError as error:
        raise BadLine(line, str(error)) from None


def release_near(nominal: Any, seconds_of_day: Any) -> Any:
    """The release that a time of day stands for. It may be on the eve of the nominal time."""
    ahead = (seconds_of_day - nominal.astype(np.int64) + _DAY // 2) % _DAY - _DAY // 2
    return nominal + ahead.astype("timedelta64[s]")


def sections(
    lines: Iterator[tuple[int, str]], start: re.Pattern[str]
) -> list[list[tuple[int, str]]]:
    """Numbered lines in groups that each begin where ``start`` matches."""
    groups: list[list[tuple[int, str]]] = []
    for number, line in lines:
        if start.search(line):
            groups.append([])
        if groups:
            groups[-1].append((number, line))
    return groups
