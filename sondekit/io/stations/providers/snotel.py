"""SNOTEL's stations, from the Report Generator of the US Natural Resources Conservation Service."""

import re

from sondekit.core.errors import InputError
from sondekit.io.stations.names import MEASURED, by_table
from sondekit.io.stations.sheet import STEP_BEFORE, Request, Sheet
from sondekit.io.tables import zones
from sondekit.io.tables.document import Document
from sondekit.io.tables.preamble import read_preamble

SIGN = r"(?=(#.*\n|\n)*#.*\bSNOTEL\b)(#.*\n|\n)+Date[,;\t].*\b(Observed|Average|Increment) \("
_WEATHER = {
    "Air Temperature (Observed|Average)": ("temperature", "degF", "degC"),
    "Air Temperature Minimum": ("temperature_min", "degF", "degC"),
    "Air Temperature Maximum": ("temperature_max", "degF", "degC"),
    "Precipitation Increment": ("precipitation", "in", "mm"),
}
_NAMES = by_table(
    {"Date": "time", "Station Id": "station", "Station Name": "station_name"}
    | {
        rf"{label} \({unit}\)( Start of Day Values)?": f"{name} ({unit})"
        for label, (name, *units) in _WEATHER.items()
        for unit in units
    }
)


def read(document: Document, request: Request) -> Sheet:
    sheet = Sheet.read(document, request, _NAMES, start='"?Date')
    if not sheet.matches("Date", r".*\d+[-/.]\d+[-/.]\d+.*").any():
        raise InputError(f"{sheet.name}: monthly and yearly values are not read.")
    sheet.clock.zone = zones.LOCAL_STANDARD
    site = re.search(r"SNOTEL (\d+): *([^,\n]+)", document.head)
    if site and "Station Id" not in sheet:
        heights = re.findall(r"SNOTEL Site - (\d+ (?:ft|m))\b", document.head)
        sheet.facts = read_preamble([f"Elevation: {height}" for height in heights], sheet.clock)
        sheet.facts |= {"station": site[1], "station_name": site[2].strip()}
    over_step = STEP_BEFORE if sheet.matches("Date", ".*:.*").any() else "24h after"
    for column in sheet.reading(*MEASURED):
        sheet.periods.setdefault(
            column.name, "instant" if "Observed" in column.label else over_step
        )
    return sheet
