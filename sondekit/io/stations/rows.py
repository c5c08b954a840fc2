"""From a sheet to rows: each with its station, its time in UTC, its values and their periods."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from sondekit.core.errors import InputError, warn
from sondekit.core.periods import DAY, HOUR, PERIOD, Period
from sondekit.core.variables import OBSERVED, STATION, VARIABLES
from sondekit.io.stations.names import LABELS, PLACE, is_mean
from sondekit.io.stations.sheet import OTHERS, STEP_AFTER, STEP_BEFORE, Request, Sheet
from sondekit.io.stations.values import read_values
from sondekit.io.tables import cells
from sondekit.io.tables.body import raise_first
from sondekit.io.tables.cells import BadLine, Texts, as_texts
from sondekit.io.tables.columns import Column, places_of
from sondekit.io.tables.names import is_weather
from sondekit.io.tables.stamps import TIME_COLUMNS, Stamps, stamps_of
from sondekit.io.tables.times import read_times
from sondekit.kernels.jit import Array

_EXTREMES = ("temperature_min", "temperature_max")


def rows_of(sheet: Sheet, request: Request) -> pd.DataFrame:
    """The rows, with their ``file`` and ``line`` for messages."""
    first = {column.name: column for column in reversed(sheet.columns)}
    texts = {name: sheet.cells[column.index] for name, column in first.items()}
    rows: dict[str, Any] = {STATION: _ids(sheet, texts)}
    if "station_name" in texts:
        rows["station_name"] = cells.recoded(texts["station_name"], cells.plain_text)

    periods = None
    if stamps := stamps_of(texts, sheet.clock.pattern):
        rows["time"] = _times(sheet, stamps, rows[STATION])
        periods = _Periods(sheet, stamps, rows[STATION], rows["time"])
        for column in sheet.reading(*_EXTREMES):
            if (periods.lengths(column) < DAY).any():
                sheet.columns.remove(column)
    rows |= read_values(sheet, periods.lengths if periods else lambda _: np.array(np.nan))
    for column in reversed(sheet.reading(*OBSERVED)):
        if periods and any((found := periods.of(column)).categories):
            rows[column.name + PERIOD] = found

    facts = {name: fact for name, fact in sheet.facts.items() if name in ("station_name", *PLACE)}
    where = {"file": as_texts([sheet.name]).repeat(sheet.lines.size), "line": sheet.lines}
    frame = pd.DataFrame(facts | rows | where | {"is_providers": sheet.is_providers}, copy=False)
    if sheet.clock.notes:
        warn(f"{sheet.name}: {'; '.join(dict.fromkeys(sheet.clock.notes))}.")
    is_timed = ~np.isnat(rows["time"]) if stamps else np.array(True)
    request.unread.extend(_unread(sheet, request))
    return frame if is_timed.all() else frame[is_timed]


def _ids(sheet: Sheet, texts: Mapping[str, Texts]) -> Texts:
    """From a column, from the places, from the lines above the table, or from the file's name."""
    label = next((name for name in LABELS if name in texts), None)
    fact = next((sheet.facts[name] for name in LABELS if sheet.facts.get(name)), None)
    if label is None and fact is None and {"latitude", "longitude"} <= set(texts):
        return cells.joined_texts(_place_as_id, texts["latitude"], texts["longitude"])
    if label is None:
        if fact is None:
            sheet.note(f"it names no station, so the id is {sheet.stem!r}")
        return as_texts([str(fact or sheet.stem)]).repeat(sheet.lines.size)
    ids = cells.recoded(texts[label], cells.plain_text)
    if sheet.is_providers:  # A column of floats writes the id 77 as 77.0.
        ids = cells.recoded(ids, lambda text: re.sub(r"^(\d+)\.0$", r"\1", text))
    if "" in ids.categories:
        # A spreadsheet's merged cells leave the id on a station's first row only.
        named = np.maximum.accumulate(np.where(ids != "", np.arange(len(ids)), 0))
        ids = ids.take(named) if set(texts) & {*TIME_COLUMNS} else ids
        if (lacking := ids == "").any():
            raise InputError(f"{sheet.name}, line {sheet.lines[lacking][0]}: it names no station.")
    return ids.remove_unused_categories()


def _place_as_id(*texts: str) -> str:
    angles = (cells.degrees(text) for text in texts)
    return ",".join("nan" if angle is None else f"{angle:g}" for angle in angles)


def _times(sheet: Sheet, stamps: Stamps, ids: Texts) -> Array:
    faults: dict[int, BadLine] = {}
    series = ids.codes + len(ids.categories) * np.asarray(sheet.series, int)
    times = read_times(stamps, sheet.clock, sheet.lines, faults, series)
    for n in np.flatnonzero((stamps.date == "") & (stamps.clock == "")).tolist():
        faults.setdefault(n, BadLine(sheet.lines[n], "it has no time"))
    raise_first(faults, sheet.name)
    return times


class _Periods:
    """The period of each column's rows: as the format says, or as the stamps and the name show."""

    def __init__(self, sheet: Sheet, stamps: Stamps, ids: Texts, times: Array) -> None:
        self.sheet, self.ids = sheet, ids
        seconds = times.astype(np.int64)
        order = np.lexsort((seconds, ids.codes))
        gaps, owners = np.diff(seconds[order]), ids.codes[order]
        is_gap = (gaps > 0) & (gaps < 400 * DAY) & (owners[1:] == owners[:-1])
        usual = pd.Series(gaps[is_gap]).groupby(owners[1:][is_gap]).quantile(0.5, "lower")
        #: For each station: the usual seconds from row to row, or 0 if it has just one.
        self.steps = usual.reindex(range(len(ids.categories)), fill_value=0).to_numpy(
            int, copy=True
        )
        self.steps[abs(self.steps - DAY) <= HOUR] = DAY  # The clocks may have changed.

        def always(rows: Array) -> Array:
            return np.asarray(np.bincount(ids.codes, ~rows, len(ids.categories)) == 0)

        self.is_by_day = always(stamps.at_midnight) & (self.steps >= DAY)
        # Once a day at 00 UTC may be an instant. Bare dates and local midnights stand for days.
        self.is_of_days = always(stamps.clock == "") | (
            self.is_by_day & ~always(seconds % DAY == 0)
        )

    def of(self, column: Column) -> Texts:
        said = self.sheet.periods.get(column.name, self.sheet.periods.get(OTHERS))
        if said is not None and not isinstance(said, str):
            return as_texts(said)
        if said not in (None, STEP_BEFORE, STEP_AFTER):
            return as_texts([said]).repeat(len(self.ids))
        row = VARIABLES.get(column.name)
        is_over_step = is_mean(column.label) or column.name in _EXTREMES or (row and row.is_mean)
        texts = []
        for step, is_by_day, is_of_days in zip(
            self.steps.tolist(), self.is_by_day, self.is_of_days, strict=True
        ):
            if said is None and (is_of_days or (is_over_step and is_by_day)):
                texts.append(str(Period(0, DAY)))
            elif step and (said or is_over_step):
                texts.append(str(Period(0, step) if said == STEP_AFTER else Period(-step, 0)))
            else:
                texts.append("")
        return as_texts(texts).take(self.ids.codes)

    def lengths(self, column: Column) -> Array:
        return cells.each_text(
            self.of(column), lambda t: (t and Period.parse(t).length) or np.nan, float
        )


def _unread(sheet: Sheet, request: Request) -> list[str]:
    """The columns of numbers, times or weather that are neither read nor left out by the user."""
    done = {column.index for column in sheet.columns}
    for label, value in request.columns.items() if isinstance(request.columns, Mapping) else ():
        done.update(places_of(label, sheet.labels) if value is None else ())
    unread = []
    for n, (label, texts) in enumerate(zip(sheet.labels, sheet.cells, strict=True)):
        if n in done or re.fullmatch(sheet.bookkeeping, label, re.IGNORECASE):
            continue
        given = [text for text in texts.categories.values[:100] if not cells.is_absent(text)]
        is_numeric = 2 * sum(
            bool(re.fullmatch(r"[-+]?[.,]?\d[\d.,:eE+-]*", t)) for t in given
        ) >= len(given)
        if given and (is_numeric or (not sheet.is_providers and is_weather(label))):
            unread.append(label or f"column {n + 1}")
    return unread
