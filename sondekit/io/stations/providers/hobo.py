"""Exports from Onset's HOBO loggers."""

import re

import numpy as np

from sondekit.io.stations.names import MEASURED, by_table
from sondekit.io.stations.sheet import OTHERS, STEP_BEFORE, Request, Sheet
from sondekit.io.tables import zones
from sondekit.io.tables.dates import is_ambiguous, possible_orders
from sondekit.io.tables.document import Document
from sondekit.io.tables.names import Named

SIGN = r"Plot Title:|#[,;\t]Date[ -]?(Time|[,;\t]Time)"
_NAMES = by_table({
    "Date[ -]?Time|Time": "time",
    "Date": "date",
    "Temp(erature)?": "temperature",
    "RH": "relative_humidity",
    "Dew ?P(oin)?t": "dewpoint",
    "(Abs |Barometric )?Pres(sure)?": "pressure",
    "Wind Speed": "wind_speed",
    "Gust Speed": "wind_gust",
    "Wind Direction": "wind_direction",
    "Solar Radiation": "shortwave",
    "Rain": "precipitation",
})  # fmt: skip
# A name, and its unit after a comma or in brackets. Serial numbers may follow.
_LABEL = re.compile(r"(?:Ch: ?\d+ - )?([^,(]*?) *(?:, *([^(]*?)|\((?!LGR)([^)]*)\))? *(?:\(.*)?")


def read(document: Document, request: Request) -> Sheet:
    delimiter = re.search(r'(?m)^"?#"?([,;\t])', document.head)
    sheet = Sheet.read(
        document,
        request,
        _identify,
        start='(?!"?Plot Title).*Date',
        delimiter=delimiter[1] if delimiter else None,
    )
    sheet.clock.zone, sheet.bookkeeping, sheet.gaps = zones.LOCAL, "#", (-888.88, -888.9)
    sheet.clock.heed(sheet.columns)
    if any(sheet.matches(column.label, ".*[AP]M").any() for column in sheet.reading("time")):
        _settle_order(sheet)
    if title := re.match(r'"?Plot Title: *([^"\n]*)', document.head):
        sheet.facts["station"] = title[1].strip(f" {sheet.delimiter}")
    sheet.periods = {OTHERS: "instant", "precipitation": STEP_BEFORE}
    if measured := sheet.reading(
        *MEASURED
    ):  # Events, such as a cable being attached, have no values.
        sheet.keep(np.any([sheet.matches(column.label, ".+") for column in measured], axis=0))
    return sheet


def _settle_order(sheet: Sheet) -> None:
    """A logger's days follow one another. Failing that, a clock of 12 hours suggests America."""
    column = (sheet.reading("date") or sheet.reading("time"))[0]
    dates = {text.partition(" ")[0] for text in sheet.cells[column.index].categories}
    orders = possible_orders(dates, is_dense=True)
    sheet.clock.order = "mdy" if "mdy" in orders else "dmy"
    if {"mdy", "dmy"} <= orders and not sheet.clock.pattern and any(map(is_ambiguous, dates)):
        sheet.note("its dates are ambiguous, and are read with the month first")


def _identify(label: str) -> Named | None:
    parts = _LABEL.fullmatch(label)
    found = _NAMES(parts[1]) if parts else None
    return found._replace(unit=parts[2] or parts[3] or None) if parts and found else None
