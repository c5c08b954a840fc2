"""One file's cells, with all that its format says of them."""

import dataclasses
import functools
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from sondekit.core.errors import InputError
from sondekit.core.periods import DAY, HOUR, Period
from sondekit.io.stations.names import identify as usual
from sondekit.io.tables import cells, zones
from sondekit.io.tables.body import read_body
from sondekit.io.tables.cells import Texts, as_texts
from sondekit.io.tables.columns import Column, Columns, Identify, find_columns
from sondekit.io.tables.document import Document
from sondekit.io.tables.header import HEADER_SEARCH, Header
from sondekit.io.tables.times import Clock
from sondekit.kernels.jit import Array

#: Periods as long as the step from row to row.
STEP_BEFORE, STEP_AFTER = "step before", "step after"
#: The key in ``Sheet.periods`` for the variables that have none of their own.
OTHERS = "others"


@dataclass(frozen=True)
class Request:
    """What the user says of all the files of one call."""

    columns: Columns | None = None
    timezone: str | None = None
    variable: str | None = None
    period: str | None = None
    #: What one file tells of those after it, by station.
    remembered: dict[str, Any] = field(default_factory=dict)
    #: What is said once for the whole call: labels that are not read, and sheets with no table.
    unread: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)


@dataclass
class Sheet:
    """A reader may change any of this. Columns and cells go by their place among the ``labels``."""

    labels: list[str]
    cells: list[Texts]
    lines: Array
    #: The columns that are read. Of several for one variable, the first counts.
    columns: list[Column]
    clock: Clock
    delimiter: str
    above: list[str]
    #: The station's id, name or place, where no column has those.
    facts: dict[str, Any] = field(default_factory=dict)
    #: By variable: a Period's text, STEP_BEFORE or STEP_AFTER, or such a text for each row.
    periods: dict[str, Any] = field(default_factory=dict)
    #: The numbers that stand for a gap, and the labels that a user will not miss.
    gaps: Collection[float] = ()
    bookkeeping: str = "(?!)"
    #: Whether later columns for a variable fill the gaps in the first.
    has_spares: bool = False
    #: A provider's file cannot be mended by its user, so its repeats and moves are not refused.
    is_providers: bool = True
    #: What tells apart the rows that one station has at one time, if anything does.
    series: Any = 0
    #: By the place of a column: the scale and the offset that give the column's unit.
    scaling: dict[int, tuple[float, float]] = field(default_factory=dict)

    @classmethod
    def of(cls, document: Document, header: Header, first: int, request: Request) -> "Sheet":
        body = read_body(document, header, first)
        clock = Clock(document.name, document.notes, timezone=request.timezone)
        above = [line for _, line in header.above]
        return cls(header.labels, *body, header.columns, clock, header.delimiter, above)

    @classmethod
    def read(
        cls,
        document: Document,
        request: Request,
        identify: Identify,
        *,
        start: str = "",
        labels: Sequence[str] | None = None,
        skip: int = 0,
        delimiter: str | None = None,
        short_after: str = "(?!)",
    ) -> "Sheet":
        """A provider's table, from the first line that ``start`` matches.

        That line holds the names, unless ``labels`` gives them. The rows begin ``skip`` lines
        under the names, and those lines end ``above``. A row may end at the label that
        ``short_after`` matches.
        """
        lines = document.first_lines(HEADER_SEARCH)
        n = next((n for n, (_, line) in enumerate(lines) if re.match(start, line)), len(lines))
        first = n + skip + (labels is None)
        if first >= len(lines):
            raise InputError(f"{document.name}: it has no rows, or is not in that format.")
        delimiter = delimiter or max(cells.DELIMITERS[:-1], key=lines[n][1].count)
        split: Callable[[str], list[str]] = functools.partial(cells.split, delimiter=delimiter)
        split = str.split if delimiter == " " else split
        header = Header(delimiter, list(labels or split(lines[n][1])), lines[:first], [], split)
        header.repeats = {line.strip().lower() for _, line in lines[n:first]}
        ends = (k + 1 for k, label in enumerate(header.labels) if re.match(short_after, label))
        header.short_rows = max(ends, default=None)
        sheet = cls.of(document, header, lines[first][0], request)
        sheet.find(identify, request)
        return sheet

    def find(self, identify: Identify, request: Request, units: Sequence[str] = ()) -> None:
        """Find the columns by a format's names and any row of ``units``, or as the user says."""
        known = dict.fromkeys(self.labels)
        given = request.columns if isinstance(request.columns, Mapping) else None
        found = find_columns(
            self.labels,
            given,
            self.name,
            lambda text: (identify if text in known else usual)(text),
            units,
        )
        self.columns = sorted(found, key=lambda column: column.rank)

    @property
    def name(self) -> str:
        return self.clock.file

    @property
    def stem(self) -> str:
        """The file's name without its folder and endings."""
        return re.sub(r"(\.[A-Za-z]\w{0,3})+$", "", PurePath(self.name).name)

    def note(self, text: str) -> None:
        self.clock.notes.append(text)

    def __contains__(self, label: str) -> bool:
        return label in self.labels

    def __getitem__(self, label: str) -> Texts:
        if label not in self.labels:
            raise InputError(f"{self.name}: it lacks the column {label!r} of its format.")
        return self.cells[self.labels.index(label)]

    def __setitem__(self, label: str, texts: Any) -> None:
        texts = as_texts(texts)
        if label in self.labels:
            self.cells[self.labels.index(label)] = texts
        else:
            self.labels, self.cells = [*self.labels, label], [*self.cells, texts]

    def add(self, label: str, name: str, texts: Any, unit: str | None = None) -> None:
        """Add a column that is read as the variable ``name``."""
        self[label] = texts
        self.columns.append(Column(self.labels.index(label), label, name, unit))

    def reading(self, *names: str) -> list[Column]:
        """The columns that are read as some variables."""
        return [column for column in self.columns if column.name in names]

    def matches(self, label: str, pattern: str) -> Array:
        """Which rows have a whole cell of this form. None has, if there is no such column."""
        if label not in self:
            return np.zeros(self.lines.size, bool)
        return cells.each_text(self[label], lambda text: bool(re.fullmatch(pattern, text)), bool)

    def replace(self, label: str, pattern: str, text: str) -> None:
        """Replace the whole cells of some form."""
        if label in self:
            self[label] = cells.recoded(
                self[label], functools.partial(re.compile(f"^(?:{pattern})$").sub, text)
            )

    def blank(self, label: str, rows: Array, why: str | None = None) -> None:
        """Take a column's values out of some rows, and with a reason say how many."""
        texts = self[label]
        if (rows := rows & ~cells.each_text(texts, cells.is_absent, bool)).any():
            self[label] = np.where(rows, "", np.asarray(texts))
            if why:
                self.note(f"{rows.sum()} values under {label!r} are left out as {why}")

    def keep(self, rows: Array) -> None:
        if not rows.any():
            raise InputError(f"{self.name}: it holds no observations.")
        self.cells = [texts[rows].remove_unused_categories() for texts in self.cells]
        self.lines = self.lines[rows]

    def local_days(self, longitude: str) -> Any:
        """The period of each row's local day, for a format whose stamps are dates.

        The stamps stay as they are. The zone is the user's, or else that of the longitude.
        """
        timezone, self.clock = self.clock.timezone, dataclasses.replace(self.clock, zone="UTC")
        if timezone is not None:
            zone, winter = (
                zones.resolve(zones.LOCAL_STANDARD, timezone, self.name),
                np.array(["2020"], "M8[s]"),
            )
            start = int((zones.in_utc(winter, zone)[0] - winter)[0].astype(int))
            return str(Period(start, start + DAY))
        if longitude not in self:
            self.note("its days are taken as those of UTC; give timezone= for local ones")
            return str(Period(0, DAY))
        east = np.nan_to_num(pd.to_numeric(self[longitude].categories, errors="coerce"))
        starts = -np.round(east / 15).astype(int) * HOUR
        return as_texts([str(Period(s, s + DAY)) for s in starts.tolist()]).take(
            self[longitude].codes
        )
