"""A table of stations in no provider's format: long, wide, or with one value in each row."""

import dataclasses
import re

import numpy as np

from sondekit.core.errors import InputError, LimitError
from sondekit.core.periods import PERIOD
from sondekit.core.units import is_unit
from sondekit.io.stations import names
from sondekit.io.stations.names import LABELS, LONG_FORM, MEASURED, PLACE
from sondekit.io.stations.sheet import OTHERS, Request, Sheet
from sondekit.io.tables import cells
from sondekit.io.tables.columns import Column, best_of_each, find_columns, places_of
from sondekit.io.tables.document import Document
from sondekit.io.tables.header import HEADER_SEARCH, Header, Layout, NoTable, find_header
from sondekit.io.tables.names import Named, Rank, splits
from sondekit.io.tables.preamble import read_preamble
from sondekit.io.tables.stamps import TIME_COLUMNS

_MOST_VARIABLES = 200
_OF_A_STATION = "of the station "


def _is_header(found: set[str]) -> bool:
    is_series = found & {*TIME_COLUMNS} and found & {*MEASURED, "value"}
    return bool(is_series or found & {*LABELS, "latitude", "longitude"})


def _time_or_station(label: str) -> Named | None:
    found = names.identify(label)
    if found and found.name in TIME_COLUMNS:
        return found
    return Named(_OF_A_STATION + label, None, Rank.MAKERS) if label.strip() else None


_LONG = Layout(
    identify=names.identify,
    choose=names.chosen,
    is_header=_is_header,
    numeric=frozenset({*PLACE, *MEASURED, "height"}),
    least_numbers=0,
    needs="a station, a place, or a time and the weather",
    holds="no table of stations",
)
_WIDE = dataclasses.replace(
    _LONG,
    identify=_time_or_station,
    choose=list,
    is_header=lambda found: bool(found & {*TIME_COLUMNS} and found - {*TIME_COLUMNS}),
    has_numbered_names=True,
)


def read(document: Document, request: Request) -> Sheet:
    header, is_wide = _header(document, request)
    if not header.body:
        raise InputError(f"{document.name}: the table has no rows.")
    sheet = Sheet.of(document, header, header.body[0][0], request)
    sheet.is_providers, sheet.bookkeeping = False, rf"\w+{PERIOD}|level_number|crs"
    sheet.clock.heed(sheet.columns, sheet.above)
    sheet.periods = {OTHERS: request.period} if request.period else {}
    sheet.periods |= {name: sheet[name + PERIOD] for name in MEASURED if name + PERIOD in sheet}
    if is_wide:
        _stack_stations(sheet, _variable(request))
        return sheet
    facts = read_preamble(sheet.above, dataclasses.replace(sheet.clock, notes=[]))
    sheet.facts = {name: fact for name, fact in facts.items() if name in (*LABELS, *PLACE)}
    if sheet.reading("value"):
        _unstack_variables(sheet, request)
    elif request.variable and not sheet.reading(*MEASURED):
        for place in places_of("value", sheet.labels)[:1]:
            sheet.columns.append(Column(place, sheet.labels[place], *_variable(request)))
    return sheet


def _header(document: Document, request: Request) -> tuple[Header, bool]:
    """The header, and whether the table has a column for each station."""

    def find(layout: Layout) -> Header:
        lines = document.first_lines(HEADER_SEARCH + 10)
        header = find_header(lines, request.columns, document.name, layout)
        if header.delimiter == " ":  # Such columns show only in all the rows.
            return find_header(list(document.numbered()), request.columns, document.name, layout)
        return header

    try:
        header = find(_LONG)
    except NoTable as error:
        if request.variable is None:
            raise NoTable(
                f"{error} If it has a column for each station, say what they hold with "
                "variable='temperature (degC)'."
            ) from None
        return find(_WIDE), True
    found = [column.name for column in header.columns if column.name not in TIME_COLUMNS]
    others = len(header.labels) - len(header.columns)  # A station may be called TA or WS.
    if request.variable and others > len(found) and {*found} <= {*MEASURED}:
        return find(_WIDE), True
    return header, False


def _variable(request: Request) -> Named:
    found = names.identify(str(request.variable))
    if found is None or found.name not in MEASURED:
        raise InputError(
            f"variable='{request.variable}' is unknown. Write it as in 'temperature (degC)'."
        )
    return found._replace(rank=Rank.BEST)


def _stack_stations(sheet: Sheet, variable: Named) -> None:
    """Put the stations' columns under one another."""
    times = sheet.reading(*TIME_COLUMNS)
    stations = [column for column in sheet.columns if column not in times]
    ids, units = [], {variable.unit} - {None}
    for label in (column.label for column in stations):
        stem, unit, is_bracketed = splits(label)[0]
        has_unit = is_bracketed and (is_unit(unit) or unit in ("mm", "in"))
        ids.append(stem.strip() if has_unit else label)
        units |= {unit} if has_unit and not variable.unit else set()
    if len(units) > 1:
        raise InputError(f"{sheet.name}: its columns have different units. Give them all one.")
    rows = np.tile(np.arange(sheet.lines.size), len(stations))
    values = np.concatenate([np.asarray(sheet.cells[column.index]) for column in stations])
    owners = cells.as_texts(ids).repeat(sheet.lines.size)
    sheet.labels = [column.label for column in times]
    sheet.cells, sheet.lines = [sheet.cells[c.index].take(rows) for c in times], sheet.lines[rows]
    sheet.columns = [dataclasses.replace(column, index=n) for n, column in enumerate(times)]
    sheet.add("station", "station", owners)
    sheet.add(variable.name, variable.name, values, next(iter(units), None))


def _unstack_variables(sheet: Sheet, request: Request) -> None:
    """Give each variable a column of its own, which is empty in the rows of the others."""
    own = {column.name: sheet.cells[column.index] for column in sheet.reading(*LONG_FORM)}
    kinds = own["variable"]
    if "unit" in own:
        kinds = cells.joined_texts(lambda a, b: f"{a} ({b})" if b else a, kinds, own["unit"])
    labels = list(kinds.categories)
    if len(labels) > _MOST_VARIABLES:
        raise LimitError(
            f"{sheet.name}: its {len(labels):,} variables are over the limit of {_MOST_VARIABLES}. "
            "Keep the rows of those that you need."
        )
    sheet.bookkeeping += "".join(f"|{re.escape(c.label)}" for c in sheet.reading(*LONG_FORM))
    sheet.columns = [column for column in sheet.columns if column.name not in LONG_FORM]
    found = find_columns(labels, request.columns, sheet.name, names.identify)
    found = best_of_each([column for column in found if column.name in MEASURED], sheet.name)
    for column in found:  # Like a maker's own column, one with no unit is named and not refused.
        index = len(sheet.labels) + column.index
        sheet.columns.append(dataclasses.replace(column, index=index, rank=Rank.MAKERS))
    values = own["value"] if "" in own["value"].categories else own["value"].add_categories("")
    sheet.labels = [*sheet.labels, *labels]
    for code in range(len(labels)):
        texts = values.copy()
        texts[kinds.codes != code] = ""
        sheet.cells.append(texts.remove_unused_categories())
    sheet.series = kinds.codes
