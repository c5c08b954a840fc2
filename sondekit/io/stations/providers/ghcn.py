"""NOAA's Global Historical Climatology Network, by the hour and by the day."""

import re

from sondekit.core.errors import InputError
from sondekit.io.stations.names import MEASURED, by_table
from sondekit.io.stations.providers.asos import only_routine_reports
from sondekit.io.stations.sheet import OTHERS, Request, Sheet
from sondekit.io.tables import cells
from sondekit.io.tables.document import Document

HOURLY_SIGN = r"(?i)station(_id)?\|station_name\|(?=.*_Quality_Code)"
DAILY_SIGN = (
    r"(?=.*\b(TMAX|TMIN|TAVG|PRCP|AWND)([,;\t]|\n))(?=.*\bDATE\b)STATION[,;\t].*\n"
    r"(GHCND:)?[A-Z]{2}[A-Z\d]{9}\b"
)
_PLACE = {
    "STATION(_ID)?": "station",
    "(STATION_)?NAME": "station_name",
    "DATE": "time",
    "LATITUDE": "latitude",
    "LONGITUDE": "longitude",
    "ELEVATION": "elevation (m)",
}
_HOURLY = _PLACE | {part: part for part in ("year", "month", "day", "hour", "minute")} | {
    "temperature": "temperature (degC)",
    "dew_point_temperature": "dewpoint (degC)",
    "station_level_pressure": "pressure (hPa)",
    "relative_humidity": "relative_humidity (%)",
    "wind_direction": "wind_direction (degree)",
    "wind_speed": "wind_speed (m/s)",
    "wind_gust": "wind_gust (m/s)",
    "precipitation": "precipitation (mm)",
}  # fmt: skip
# A letter names a check that failed. The sources that come from ISD also have letters that passed.
_FAILED, _PASSED_IN_ISD, _FROM_ISD = "[2367]|[A-Za-z]+", "[ACIMPRU]", "31[345]|322|335|34[346]"
# The variable, and its unit in the bulk files, in a metric order and in a standard one.
_DAILY = {
    "TAVG": ("temperature", "0.1 degC", "degC", "degF"),
    "TMIN": ("temperature_min", "0.1 degC", "degC", "degF"),
    "TMAX": ("temperature_max", "0.1 degC", "degC", "degF"),
    "PRCP": ("precipitation", "0.1 mm", "mm", "in"),
    "AWND": ("wind_speed", "0.1 m/s", "m/s", "mph"),
    "WSFG": ("wind_gust", "0.1 m/s", "m/s", "mph"),
    "RHAV": ("relative_humidity", "%", "%", "%"),
}


def read_hourly(document: Document, request: Request) -> Sheet:
    sheet = Sheet.read(document, request, by_table(_HOURLY))
    sheet.clock.zone = "UTC"
    sheet.periods = {OTHERS: "instant", "precipitation": "1h before"}
    sheet.bookkeeping, sheet.gaps = r".*_(Code|Type|ID)", (-999.9,)
    sheet.replace("wind_direction", r"999(\.0)?", "")
    for label in (column.label for column in sheet.reading(*MEASURED)):
        is_failed = sheet.matches(f"{label}_Quality_Code", _FAILED)
        is_passed = sheet.matches(f"{label}_Quality_Code", _PASSED_IN_ISD)
        is_passed &= sheet.matches(f"{label}_Source_Code", _FROM_ISD)
        sheet.blank(label, is_failed & ~is_passed, "suspect or wrong")
    if "DATE" not in sheet:
        parts = (sheet[part] for part in ("Year", "Month", "Day", "Hour", "Minute"))
        sheet.add("DATE", "time", cells.joined_texts("{}-{:0>2}-{:0>2} {}:{:0>2}".format, *parts))
    for column in sheet.reading("precipitation"):
        only_routine_reports(sheet, column.label, "DATE")
    return sheet


def read_daily(document: Document, request: Request) -> Sheet:
    sheet = Sheet.read(document, request, by_table(_PLACE))
    if sheet.matches("DATE", r"\d{4}(-\d\d)?").any():
        raise InputError(f"{sheet.name}: monthly and yearly values are not read.")
    form = _form(sheet, document)
    listed = {label: f"{row[0]} ({row[form]})" if form else row[0] for label, row in _DAILY.items()}
    sheet.find(by_table(_PLACE | listed), request)
    sheet.bookkeeping, sheet.gaps = ".*_ATTRIBUTES", (-9999, -999.9)
    for label in (column.label for column in sheet.reading(*MEASURED)):
        sheet.blank(label, sheet.matches(f"{label}_ATTRIBUTES", r"[^,]*, *\w.*"), "failing a check")
    sheet.periods = {OTHERS: sheet.local_days("LONGITUDE")}
    if 2 * sheet.matches("TAVG_ATTRIBUTES", ".*,.*,S.*").sum() > sheet.matches("TAVG", ".+").sum():
        sheet.periods["temperature"] = "24h after"  # These means are of the day in UTC.
    return sheet


def _form(sheet: Sheet, document: Document) -> int:
    """The place in _DAILY of the file's units, which it does not state, or 0 if that is open."""
    labels = [label for label in _DAILY if label in sheet and label != "RHAV"]
    has_decimals = {label: sheet.matches(label, r".*\.\d+").any() for label in labels}
    is_bulk = sheet.labels[1:3] == ["DATE", "LATITUDE"] or re.search(r'," +-?\d+"', document.head)
    if is_bulk and not any(has_decimals.values()):
        return 1
    temperatures = [has_decimals[n] for n in labels if n[0] == "T" and sheet.matches(n, ".+").any()]
    has_hundredths = any(sheet.matches(label, r".*\.\d\d").any() for label in ("PRCP", "AWND"))
    is_standard = has_hundredths or (temperatures and not any(temperatures))
    if not any(has_decimals.values()) and sheet.labels[1] == "DATE":
        return 0
    units = "Fahrenheit, inches and mph" if is_standard else "Celsius, mm and m/s"
    sheet.note(f"it states no units, and by its decimals they are taken to be {units}")
    return 3 if is_standard else 2
